// Tau-leaping (Gillespie, J. Chem. Phys. 115, 1716, 2001), which the option `method` calls `batched`.
//
// A leap, here a *batch*, makes many steps at once. One Poisson draw for each move gives how many of its steps made it.
// docs/methods.md derives the method, and numpy_backend.py states it in plain array code.
//
// - The drift and the noise are split as in Strang's method. A batch follows the mean flow for half its steps, draws its
//   moves at the rates there, adds what the draw has over its mean, and follows the flow for the other half.
// - A move that touches a scarce strategy is never batched, like a critical reaction in Cao, Gillespie and Petzold
//   (2005). It ends the batch, as one exact event.
//
// A *turn* is one short stretch of work for a lane group: a vector of replicas on a CPU, or one replica on a GPU.

constexpr int BATCHES_PER_TURN = 8;

// Draws the batch's moves into `made`, which ends with its idle steps, and sums their excess over the mean flow.
// Independent Poisson numbers are a multinomial draw whose number of steps varies. The flow in the surplus of steps is
// no noise. Without it, the noise has the covariance of a draw of exactly `length` steps.
INLINE void draw_moves(const LaneGroup& group, Stream& stream, const Middle& middle, Real length, Made& made, Real (&noise)[STRATEGIES]) {
    Real idle = length, surplus = {};
    each_move(group, middle.gone, [&](int move) INLINED {
        const Real expected = length * middle.chance(group, move), mean = middle.alone(move) ? Real{} : expected;
        Int times = {};
        if (!LARGE || any_above(expected, Real{})) {
            if (!LARGE || any_above(mean, Real{})) times = poisson(stream, mean);
            idle -= mean, surplus += to_real(times) - mean;
            middle.add_excess(noise, move, times, expected);
        }
        made[0][WATCH ? move : 0] = times;
    });
    idle = greater(idle, 0.0f);
    surplus += to_real(made[0][WATCH ? MOVES : 0] = poisson(stream, idle)) - idle;
    EACH_STRATEGY(s) noise[s] -= surplus * middle.slope[s];
}

static INLINE_IF_STEADY Rates rates_at(const LaneGroup& group, const Int (&count)[STRATEGIES]) { return Rates(group, count); }

// One batch's extent.
struct Leap {
    Mask active, candidate;  // a candidate for a single event ends the batch
    Int steps;
    Real length;
};

// A lane group's turn of batches.
struct Batches {
    const LaneGroup& group;
    State state;
    Watch watch;
    Real remainder[STRATEGIES];
    Int allowed, elapsed = {}, batches = {}, status = Int{} + (int)BATCHES;

    INLINE explicit Batches(const LaneGroup& turn) : group(turn), state(turn), watch(turn), allowed(steps_left(turn)) {
        EACH_STRATEGY(s) remainder[s] = LOAD(Real, remainder[s]);
    }

    // Returns whether any lane wants another batch.
    INLINE bool goes_on(const Plan& plan) {
        status = status != (int)BATCHES ? status : or_out_of_time(plan.turn, elapsed >= allowed);
        return any(status == (int)BATCHES);
    }

    INLINE Leap leap(const Plan& plan) {
        const Mask active = status == (int)BATCHES;
        Int steps = to_int(plan.length) < allowed - elapsed ? to_int(plan.length) : allowed - elapsed;
        steps = active ? steps : Int{};

        // A candidate for a single event comes with chance `bound` a step, and cuts the batch short.
        Mask candidate = active & (plan.bound > NEGLIGIBLE);
        if (any(candidate)) {
            Real wait = failures(-log_one_plus(-state.stream.uniform(candidate)), plan.bound, 1.0f / plan.bound);
            Int whole_wait = to_int(lesser(wait, LONGEST_BATCH));
            candidate = candidate & (whole_wait < steps);
            steps = candidate ? whole_wait : steps;
        }
        return {active, candidate, steps, to_real(steps)};
    }

    INLINE Path path(const Plan& plan) const {
        return Path(state.count, (1.0f / group.job->rate_unit) / greater(1.0f - plan.bound, 1e-6f));
    }

    // Moves the replicas to the end of the path.
    INLINE void land(const Plan& plan, const Leap& leap, const Path& path, const Middle& middle, const Real (&noise)[STRATEGIES], Made& made) {
        Int change[STRATEGIES];
        Real left_over[STRATEGIES];
        EACH_STRATEGY(s) left_over[s] = remainder[s];
        path.round_into(change, left_over);
        // A draw that overdraws a count lies beyond six deviations. It is dropped whole, and made again.
        Mask kept = leap.active;
        EACH_STRATEGY(s) kept = kept & (state.count[s] + change[s] >= 0);
        watch.batch(kept, to_real(elapsed), leap.length, state.count, remainder, path, middle, noise, made);
        EACH_STRATEGY(s) {
            state.count[s] += kept ? change[s] : Int{};
            remainder[s] = kept ? left_over[s] : remainder[s];
        }
        elapsed += kept ? leap.steps : Int{};
        batches += leap.active ? Int{} + 1 : Int{};
        if (any(leap.candidate & kept)) try_candidate(leap.candidate & kept, plan, middle);
    }

    // The candidate becomes a move, or not, at the rates of the state that it finds.
    INLINE void try_candidate(Mask candidate, const Plan& plan, const Middle& middle) {
        watch.hold(candidate, to_real(elapsed), real(1.0f), state.count);
        const Rates rates = rates_at(group, state.count);
        const Real range = plan.bound * group.job->rate_unit;
        const Real mark = state.stream.uniform(candidate) * range;
        u32 scarce_in_any = 0;
        if (LARGE) EACH_LANE(l) scarce_in_any |= lane(candidate, l) ? lane(plan.scarce, l) : 0;
        Bits move = move_at(group, mark, fine_line(state.stream.uniform(candidate)) * range, middle.gone, [&](int move) INLINED {
            if (LARGE && !(MOVE_CHANGE[move] & scarce_in_any)) return Real{};
            return candidate & middle.alone(move) ? rates.of_move(group, move) : Real{};
        });
        make_move(state.count, candidate ? move : Bits{});
        elapsed += candidate ? Int{} + 1 : Int{};
    }

    INLINE void end_turn() {
        state.store(group);
        watch.store();
        const Int steps = elapsed, made = batches, next = status;  // indexing lanes would pin the members to memory
        EACH_LANE(l) {
            Replica& replica = *group.replica[l];
            replica.clock += lane(steps, l);
            replica.batches += lane(made, l);
            replica.status = lane(next, l);
        }
        EACH_STRATEGY(s) {
            const Real left_over = remainder[s];
            EACH_LANE(l) group.replica[l]->remainder[s] = lane(left_over, l);
        }
    }
};

// Each part of a batch waits for the last, so a CPU gains from taking the turns of several groups at once.
template <int... EACH> INLINE void turns_of_batches(const LaneGroup* groups) {
    Batches turn[] = {Batches(groups[EACH])...};
    ROLLED for (int round = 0; round < BATCHES_PER_TURN; ++round) {
        const Plan plan[] = {Plan(groups[EACH], turn[EACH].state.count, BATCHES)...};
        if (!(turn[EACH].goes_on(plan[EACH]) | ...)) break;
        const Leap leap[] = {turn[EACH].leap(plan[EACH])...};
        Path path[] = {turn[EACH].path(plan[EACH])...};
        (path[EACH].follow(groups[EACH], 0.5f * leap[EACH].length), ...);
        const Middle middle[] = {Middle(groups[EACH], path[EACH], plan[EACH].scarce, gone_from_all(turn[EACH].state.count))...};
        Made made[] = {Made(groups[EACH].workspace)...};
        Real noise[sizeof...(EACH)][STRATEGIES] = {};
        (draw_moves(groups[EACH], turn[EACH].state.stream, middle[EACH], leap[EACH].length, made[EACH], noise[EACH]), ...);
        (path[EACH].finish(groups[EACH], 0.5f * leap[EACH].length, noise[EACH]), ...);
        (turn[EACH].land(plan[EACH], leap[EACH], path[EACH], middle[EACH], noise[EACH], made[EACH]), ...);
    }
    (turn[EACH].end_turn(), ...);
}
