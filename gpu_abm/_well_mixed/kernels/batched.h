// Batched pair sampling: one multinomial draw gives how many steps of a batch made each joint move.
// docs/methods.md derives it, and _numpy_backend.py states it in plain array code.
//
// - The rates are averaged along the expected path by a Runge-Kutta rule: the mean is of fourth order.
// - A batch's noise arrives at its end, having missed half a batch of the dynamics. That is a debt, and the
//   next batch pays it by starting its expected path a little further out. The payment is 5/6 of a batch
//   late, and so earns interest. Together they carry the noise forward correctly to second order.
// - A move that touches a scarce strategy is never batched. It ends the batch, as one exact event.

constexpr int SCARCE = 16;
constexpr int BATCHES_PER_TURN = STRATEGIES <= 8 ? 8 : 1;
constexpr float LONGEST_BATCH = 0x1p27f;  // a turn's steps must fit an int

// A batch costs about as much as this many exact events. Coming back takes more, lest replicas dither.
constexpr float EVENTS_TO_STAY = 48.0f, EVENTS_TO_RETURN = 72.0f;

struct Flow {
    Real net[STRATEGIES] = {}, gross[STRATEGIES] = {};  // of the batched moves
    Real batched = {}, single = {};

    INLINE Flow(const Crew& crew, const Products& products, Bits scarce) {
        each_move([&](int move) INLINED {
            Real rate = products.rate(crew, move);
            Mask alone = (scarce & MOVE_CHANGE[move]) != 0;
            single += alone ? rate : Real{};
            rate = alone ? Real{} : rate;
            batched += rate;
            EACH_STRATEGY(s) {
                int change = change_by_move(move, s);
                if (change) net[s] += change > 0 ? rate : -rate;
                if (change) gross[s] += rate;
            }
        });
    }
};

struct Plan {
    Real count[STRATEGIES], net[STRATEGIES];
    Bits scarce = {};  // two bits a strategy, as in MOVE_CHANGE
    Real length;       // the steps that the tolerance allows
    Real bound;        // no step of the batch has a greater chance of a single event
    Real events;       // expected in the batch

    INLINE Plan(const Crew& crew, const Int (&whole)[STRATEGIES]) {
        const Job& job = *crew.job;
        Real inverse[STRATEGIES];
        EACH_STRATEGY(s) {
            count[s] = to_real(whole[s]);
            inverse[s] = 1.0f / greater(count[s], 1.0f);
            scarce |= whole[s] < SCARCE ? Bits{} + (3u << 2 * s) : Bits{};
        }
        const Flow flow(crew, Products(count), scarce);
        Real growth[STRATEGIES], pace = {};
        EACH_STRATEGY(s) {
            net[s] = flow.net[s];
            growth[s] = net[s] * inverse[s];
            pace = greater(pace, magnitude(growth[s]) * (1.0f / job.tolerance));
            pace = greater(pace, flow.gross[s] * inverse[s] * inverse[s] * (1.0f / (job.noise_tolerance * job.noise_tolerance)));
        }
        // Near a rest point nothing grows, yet a deviation does. So the Jacobian limits the batch too.
        Real stiffness[STRATEGIES] = {};
        add_stiffness<0, STRATEGIES_1>(crew, inverse, growth, stiffness);
        add_stiffness<STRATEGIES_1, STRATEGIES_2>(crew, inverse, growth, stiffness);
        EACH_STRATEGY(s) pace = greater(pace, stiffness[s] * (1.0f / job.tolerance));

        float per_step = 1.0f / job.size_4;
        length = round_down(lesser(1.0f / greater(pace * per_step, NEGLIGIBLE), LONGEST_BATCH));
        Real batched = flow.batched * per_step, single = flow.single * per_step;
        bound = greater(lesser(single + single, greater(1.0f - batched, single)), NEGLIGIBLE);
        events = batched * lesser(length, 1.0f / bound);
    }

    // Half the sum over a population's strategies j of |d growth / d log count j|, by finite differences.
    template <int FIRST, int K>
    INLINE void add_stiffness(const Crew& crew, const Real* inverse, const Real* growth, Real* stiffness) const {
        constexpr float NUDGE = 0.125f;
        float size = (float)crew.job->size;
        Real sum[STRATEGIES] = {};
        repeat<K - 1, K == 2>([&](int j) INLINED {
            Real factor[STRATEGIES], nudged[STRATEGIES];
            Real shrink = size / mul_add(NUDGE, count[FIRST + j], size);
            EACH_STRATEGY(s) {
                factor[s] = s == FIRST + j ? shrink * (1.0f + NUDGE) : s >= FIRST && s < FIRST + K ? shrink : real(1.0f);
                nudged[s] = count[s] * factor[s];
            }
            const Flow flow(crew, Products(nudged), scarce);
            EACH_STRATEGY(s) {
                Real slope = (flow.net[s] * inverse[s] / factor[s] - growth[s]) * (0.5f / NUDGE);
                stiffness[s] += magnitude(slope);
                sum[s] += slope;
            }
        });
        // Scaling a whole population changes no share, so the last strategy's slope is minus the others' sum.
        EACH_STRATEGY(s) stiffness[s] += magnitude(sum[s]);
    }
};

// The products and the counts, averaged along the expected path from `origin` by the classical RK4 rule.
// `reach` turns a rate into the expected number of moves in the batch.
INLINE void average_along_path(const Crew& crew, const Real (&origin)[STRATEGIES], Bits scarce, Real reach,
                               Products& mean, Real (&mean_count)[STRATEGIES], Real (&first_net)[STRATEGIES]) {
    Real at[STRATEGIES];
    EACH_STRATEGY(s) at[s] = origin[s], mean_count[s] = Real{};
    Products::each([&](int i) INLINED { mean.of[i] = Real{}; });
    repeat<4, STRATEGIES == 4>([&](int stage) INLINED {
        float weight = stage == 0 || stage == 3 ? 1.0f / 6 : 1.0f / 3;
        const Products products(at);
        Products::each([&](int i) INLINED { mean.of[i] = mul_add(weight, products.of[i], mean.of[i]); });
        EACH_STRATEGY(s) mean_count[s] = mul_add(weight, at[s] - origin[s], mean_count[s]);
        if (stage == 3) return;
        const Flow flow(crew, products, scarce);
        EACH_STRATEGY(s) if (stage == 0) first_net[s] = flow.net[s];
        EACH_STRATEGY(s) at[s] = greater(fused(flow.net[s], stage == 2 ? reach : 0.5f * reach, origin[s]), 0.0f);
    });
    EACH_STRATEGY(s) mean_count[s] += origin[s];
}

INLINE void turn_of_batches(const Crew& crew) {
    const Job& job = *crew.job;
    State state(crew);
    Watch watch(crew);
    Real debt[STRATEGIES];
    EACH_STRATEGY(s) debt[s] = LOAD(Real, debt[s]);
    const Int allowed = gather<Int>([&](int l) INLINED {
        i64 left = job.horizon - crew.replica[l]->clock;
        return left < 0x7f000000 ? (int)left : 0x7f000000;
    });
    Int elapsed = {}, batches = {};
    Mask active = every_lane();

    ROLLED for (int round = 0; round < BATCHES_PER_TURN; ++round) {
        const Plan plan(crew, state.count);
        active = active & (plan.events >= EVENTS_TO_STAY) & (elapsed < allowed);
        if (!any(active)) break;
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
        Real length = to_real(steps);
        Real per_step = (1.0f / job.size_4) / greater(1.0f - plan.bound, 1e-6f);

        Real origin[STRATEGIES], shift[STRATEGIES], mean_count[STRATEGIES], shifted_net[STRATEGIES];
        EACH_STRATEGY(s) {
            debt[s] = state.count[s] < SCARCE ? Real{} : debt[s];
            shift[s] = lesser(greater(debt[s] / greater(plan.length, 1.0f), -0.25f * plan.count[s]), 0.25f * plan.count[s]);
            origin[s] = plan.count[s] + shift[s];
        }
        Products mean;
        average_along_path(crew, origin, plan.scarce, length * per_step, mean, mean_count, shifted_net);

        // The multinomial, as a chain of binomials.
        Int made[WATCH ? MOVES : 1], change[STRATEGIES] = {}, left = steps;
        Real expected[STRATEGIES] = {}, mass = real(1.0f);
        each_move([&](int move) INLINED {
            Real p = (plan.scarce & MOVE_CHANGE[move]) != 0 ? Real{} : mean.rate(crew, move) * per_step;
            Int times = {};
            if (any(active & (p > 0.0f))) times = binomial(state.stream, left, p / greater(mass, greater(p, NEGLIGIBLE)));
            left -= times;
            mass -= p;
            made[WATCH ? move : 0] = times;
            EACH_STRATEGY(s) {
                int by = change_by_move(move, s);
                if (by) change[s] += by > 0 ? times : -times;
                if (by) expected[s] += by > 0 ? p : -p;
            }
        });

        // A draw that overdraws a count lies beyond six deviations. It is dropped whole, and made again.
        Mask kept = active;
        EACH_STRATEGY(s) kept = kept & (state.count[s] + change[s] >= 0);
        EACH_STRATEGY(s) {
            Real owed = mul_add(0.5f, mul_add(-length, expected[s], to_real(change[s])), -shift[s]);
            Real interest = (5.0f / 6) * (length * per_step) * (shifted_net[s] - plan.net[s]);
            debt[s] = kept ? fused(owed + interest, length, debt[s]) : debt[s];
            mean_count[s] += owed;
        }
        watch.batch(kept, to_real(elapsed), length, state.count, mean_count, mean, made);
        EACH_STRATEGY(s) state.count[s] += kept ? change[s] : Int{};
        elapsed += kept ? steps : Int{};
        batches += active ? Int{} + 1 : Int{};

        // The candidate becomes a move, or not, at the rates of the state that it finds.
        candidate = candidate & kept;
        if (any(candidate)) {
            watch.hold(candidate, to_real(elapsed), real(1.0f), state.count);
            const Products products(state.count);
            auto rate_of = [&](int move) INLINED {
                return (plan.scarce & MOVE_CHANGE[move]) != 0 ? products.rate(crew, move) : Real{};
            };
            Real total = total_rate(rate_of);
            Real mark = state.stream.uniform(candidate) * greater(plan.bound * job.size_4, total);
            make_move(state.count, mark, candidate & (mark < total), rate_of);
            elapsed += candidate ? Int{} + 1 : Int{};
        }
    }

    state.store(crew);
    watch.store();
    EACH_LANE(l) {
        Replica& replica = *crew.replica[l];
        replica.clock += lane(elapsed, l);
        replica.batches += lane(batches, l);
        replica.status = lane(active, l) ? BATCHES : EVENTS;
        EACH_STRATEGY(s) replica.debt[s] = lane(active, l) ? lane(debt[s], l) : 0.0f;
    }
}
