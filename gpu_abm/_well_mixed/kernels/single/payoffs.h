// The rule table at each lane's own state, when payoffs depend on the shares. game_model/_chains/single/by_state.py states it.

constexpr int CELLS = STRATEGIES_1 * STRATEGIES_2;

INLINE int own_strategies(int z) { return z ? STRATEGIES_2 : STRATEGIES_1; }
INLINE int entry_of(int z, int own, int opponent) { return z * CELLS + own * own_strategies(1 - z) + opponent; }

struct Payoffs {
    Array<Wide, HALVES, ENTRIES> value;
    Mask faulty = !every_lane();  // a payoff that is in use has no value, or lies outside the range that gave xi

    template <class Count> FORMULA_CODE Payoffs(const LaneGroup& group, const Count (&count)[STRATEGIES]) : value(group.workspace) {
        Wide failed[ENTRIES][HALVES], any_failed[HALVES] = {};
        work_out_formulas(group, count, value);
        EACH_HALF(h) {
            repeat<ENTRIES, !LARGE>([&](int e) INLINED {
                const Wide found = value[h][e], low = number(group, LOWEST + e / CELLS, h), high = number(group, HIGHEST + e / CELLS, h);
                value[h][e] = within(found, low, high);
                any_failed[h] += failed[e][h] = value[h][e] == found ? Wide{} : wide(1.0);
            });
        }
        if (!any(narrowed(any_failed) > 0.0f)) return;
        repeat<ENTRIES, !LARGE>([&](int e) INLINED {
            const int z = e / CELLS, own = e % CELLS / own_strategies(1 - z), opponent = e % CELLS % own_strategies(1 - z);
            const Mask used = (count[own + z * STRATEGIES_1] > 0) & (count[opponent + (1 - z) * STRATEGIES_1] > 0);
            faulty = faulty | (used & (narrowed(failed[e]) > 0.0f));
        });
    }

    // Of the reference over the target, each with its opponent.
    INLINE Real gain(const LaneGroup& group, int z, int target, int reference, int c, int d) const {
        // Both ways round come from one difference, which the compiler then works out once.
        const int ours = entry_of(z, target, c), theirs = entry_of(z, reference, d), low = ours < theirs ? ours : theirs;
        const Real upward = gain_of(group, z, [&](int h) INLINED { return value[h][ours + theirs - low] - value[h][low]; });
        return ours < theirs ? upward : 0.0f - upward;
    }

    // The same, where each lane has its own four agents.
    INLINE Real gain_by_lane(const LaneGroup& group, int z, Int target, Int reference, Int c, Int d) const {
        return gain_of(group, z, [&](int h) INLINED {
            return gather_wide([&](int l) INLINED {
                const int at = h * (LANES / HALVES) + l;
                return of_lane(value[h][entry_of(z, lane(reference, at), lane(d, at))], l) - of_lane(value[h][entry_of(z, lane(target, at), lane(c, at))], l);
            });
        });
    }
};

// Bounds on the payoffs while each count stays within its reach.
struct PayoffBounds {
    Array<Box, HALVES, ENTRIES> value;
    Mask rough;

    OUT_OF_LINE PayoffBounds(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES]) : value(group.workspace) {
        Wide roughness[HALVES];
        ROLLED for (int h = 0; h < HALVES; ++h) {
            const Bounds maths = bound_formulas(group, count, reach, h, value[h]);
            roughness[h] = maths.rough;
        }
        rough = narrowed(roughness) > 0.0f;
    }

    // The least and the greatest gain. Intervals would not see that one formula ties with itself.
    INLINE void gains(const LaneGroup& group, int z, int target, int reference, int c, int d, Real& least, Real& most) const {
        const int ours = entry_of(z, target, c), theirs = entry_of(z, reference, d);
        least = most = Real{};
        if (FIRST_ALIKE[ours] == FIRST_ALIKE[theirs]) return;
        least = gain_of(group, z, [&](int h) INLINED { return value[h][theirs].low - value[h][ours].high; }, 40.0f);
        most = gain_of(group, z, [&](int h) INLINED { return value[h][theirs].high - value[h][ours].low; }, 40.0f);
    }
};

// What becomes of a target, by [population][it stays, takes the reference's strategy, or another][four agents].
// A game with few such cases has them all worked out at once.
struct Outcomes {
    static constexpr int AGENTS = CELLS * CELLS;
    static constexpr bool TABULATED = AGENTS <= 256;
    Payoffs payoffs;
    Array<Real, 1, TABULATED ? 6 * AGENTS : 1> table;

    template <class Count> INLINE Outcomes(const LaneGroup& group, const Count (&count)[STRATEGIES]) : payoffs(group, count), table(group.workspace) {
        if constexpr (TABULATED) {
            repeat<2 * AGENTS, CELLS == 4>([&](int i) INLINED {
                Real three[3];
                work_out(group, i / AGENTS, i % AGENTS, three);
                UNROLL for (int kind = 0; kind < 2 + MUTATES; ++kind) table[0][(3 * (i / AGENTS) + kind) * AGENTS + i % AGENTS] = three[kind];
            });
        }
    }

    INLINE void work_out(const LaneGroup& group, int z, int agents, Real (&three)[3]) const {
        const int k = own_strategies(z), m = own_strategies(1 - z), target = agents / (m * m) / k, reference = agents / (m * m) % k;
        Chance chance = {Real{}, real(1.0f)};
        if (target != reference) chance = chance_of(payoffs.gain(group, z, target, reference, agents / m % m, agents % m));
        three[0] = chance.keep, three[1] = chance.copy, three[2] = Real{};
        const Real mutation = group.coefficient[MUTATION_AT + 2];
        UNROLL for (int kind = 0; MUTATES && kind < 3; ++kind) three[kind] = fused(1.0f - mutation, three[kind], mutation * (1.0f / k));
    }

    INLINE Real at(const LaneGroup& group, int place) const {
        if constexpr (TABULATED) return table[0][place];
        Real three[3];
        work_out(group, place / (3 * AGENTS), place % AGENTS, three);
        return three[place / AGENTS % 3];
    }
};

TABLE int FIRST_CASE[TERMS + 1] = {FIRST_CASES};
TABLE u32 CASE_OUTCOME[] = {CASE_OUTCOMES};  // 16 bits for each population

INLINE Real term_coefficient(const LaneGroup& group, const Outcomes& outcomes, int term) {
    Real sum = {};
    for (int i = FIRST_CASE[term]; i < FIRST_CASE[term + 1]; ++i) {
        sum = fused(outcomes.at(group, CASE_OUTCOME[i] & 0xffff), outcomes.at(group, CASE_OUTCOME[i] >> 16), sum);
    }
    return sum;
}
