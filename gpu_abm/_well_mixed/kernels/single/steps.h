// Direct simulation of the paper's chain, one step at a time.
//
// A step draws four agents: a target a and a reference b from the first population, and likewise c and d from the second.
// a plays c, and b plays d. Each target then copies its reference with a chance that follows from the two payoffs. Only
// the counts of the strategies are kept, so an agent is drawn by finding a random word among their cumulative sums.
//
// In a large game this costs far less than Gillespie's method, which looks at every possible move, for as long as a fair
// part of the steps change something. Int, Real, Bits and Mask hold one value for each replica of a vector (lanes.h).

constexpr int STEPS_PER_TURN = 1024;

// One population as intervals of the 32-bit words, `unit` words an agent, so that a word names an agent exactly.
template <int FIRST, int K> struct Agents {
    Bits edge[K - 1];  // the end of each strategy's words

    INLINE Agents(const Int (&count)[STRATEGIES], u32 unit) {
        UNROLL for (int s = 0; s < K - 1; ++s) edge[s] = (s ? edge[s - 1] : Bits{}) + (Bits)count[FIRST + s] * unit;
    }

    INLINE Int strategy(Bits word) const {
        Int found = {};
        UNROLL for (int s = 0; s < K - 1; ++s) found = word >= edge[s] ? Int{} + (s + 1) : found;
        return found;
    }

    // The target's strategy after the step. `chance` is that of mutating or copying.
    static INLINE Int successor(Stream& stream, Int target, Int reference, Real chance, Real mutation) {
        const Real u = stream.fine_uniform();
        Int next = u < chance ? reference : target;
        if (MUTATES && any(u < mutation)) next = u < mutation ? to_int(stream.uniform(u < mutation) * (float)K) : next;
        return next;
    }

    // One agent changes its strategy.
    INLINE void move(Int from, Int to, u32 unit) {
        UNROLL for (int s = 0; s < K - 1; ++s) {
            edge[s] = to <= s ? edge[s] + unit : edge[s];
            edge[s] = from <= s ? edge[s] - unit : edge[s];
        }
    }
};

// Makes up to STEPS_PER_TURN steps of each replica of the group. `watch` records any samples and averages on the way.
INLINE void turn_of_steps(const LaneGroup& group) {
    constexpr int K = STRATEGIES_1, M = STRATEGIES_2;
    const Job& job = *group.job;
    State state(group);
    Watch watch(group);
    const u32 unit = 0xffffffffu / job.agents[0], words = unit * job.agents[0];
    Agents<0, K> one(state.count, unit);
    Agents<K, M> two(state.count, unit);
    const Real mutation = group.coefficient[MUTATION_AT + 2];
    const Int allowed = steps_left(group), table = LOAD(Int, row) * ROW + COPYING_AT;
    Int elapsed = {}, changed = {};  // `changed` is the steps up to the last change

    ROLLED for (int round = 0; round < STEPS_PER_TURN; ++round) {
        Bits word[4];
        UNROLL for (int i = 0; i < 4; ++i) word[i] = state.stream.next();
        // A word that names no agent voids the draw.
        const Bits high_1 = word[0] > word[1] ? word[0] : word[1], high_2 = word[2] > word[3] ? word[2] : word[3];
        Mask valid = ((high_1 > high_2 ? high_1 : high_2) < words) & (elapsed < allowed);
        const Int a = one.strategy(word[0]), b = one.strategy(word[1]), c = two.strategy(word[2]), d = two.strategy(word[3]);
#if FORMULAS
        const Payoffs payoffs(group, state.count);
        const Real chance_1 = fused(1.0f - mutation, chance_of(payoffs.gain_by_lane(group, 0, a, b, c, d)).copy, mutation);
        const Real chance_2 = fused(1.0f - mutation, chance_of(payoffs.gain_by_lane(group, 1, c, d, a, b)).copy, mutation);
        valid = valid & !payoffs.faulty;
#else
        const Int entry = table + 2 * (((a * K + b) * M + c) * M + d);
        const Real chance_1 = look_up(group.rows, entry), chance_2 = look_up(group.rows + 1, entry);
#endif
        Int new_1 = one.successor(state.stream, a, b, chance_1, mutation);
        Int new_2 = two.successor(state.stream, c, d, chance_2, mutation);
        new_1 = valid ? new_1 : a;
        new_2 = valid ? new_2 : c;
        one.move(a, new_1, unit);
        two.move(c, new_2, unit);
        elapsed = valid ? elapsed + 1 : elapsed;
        const Mask moving = (new_1 != a) | (new_2 != c);
        if constexpr (WATCH || FORMULAS) {
            watch.hold(moving, to_real(changed), to_real(elapsed - changed), state.count);
            EACH_STRATEGY(s) {
                state.count[s] += (s < K ? new_1 : new_2 + K) == s ? Int{} + 1 : Int{};
                state.count[s] -= (s < K ? a : c + K) == s ? Int{} + 1 : Int{};
            }
        }
        changed = moving ? elapsed : changed;
    }

    // The counts are read back from the intervals.
    UNROLL for (int s = 0; s < K; ++s) {
        state.count[s] = (Int)(((s < K - 1 ? one.edge[s] : Bits{} + words) - (s ? one.edge[s - 1] : Bits{})) / unit);
    }
    UNROLL for (int s = 0; s < M; ++s) {
        state.count[K + s] = (Int)(((s < M - 1 ? two.edge[s] : Bits{} + words) - (s ? two.edge[s - 1] : Bits{})) / unit);
    }
    const Int status = or_out_of_time(Plan(group, state.count, BULK).turn, elapsed >= allowed);
    const Mask going_on = status != (int)STUCK;
    watch.hold(going_on & (elapsed > changed), to_real(changed), to_real(elapsed - changed), state.count);
    state.store(group);
    watch.store();
    EACH_LANE(l) {
        group.replica[l]->clock += lane(going_on ? elapsed : changed, l);
        group.replica[l]->status = lane(status, l);
    }
}

// Many exact steps at once: a large game makes them one by one, and a small one by thinning (thinned.h).
INLINE void turn_in_bulk(const LaneGroup& group) {
    if constexpr (LARGE) turn_of_steps(group);
    else turns_of_candidates<0>(&group);
}
