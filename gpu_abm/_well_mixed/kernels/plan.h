// How long a replica's next batch may be, and which kind of turn will carry it furthest.

constexpr float LONGEST_BATCH = 0x1p27f;  // a turn's steps must fit an int

// A batch of a small game costs about as much as this many exact events.
constexpr float BATCH_COST = 48.0f;
// Another kind of turn must promise this much more, lest replicas dither.
constexpr float LOYALTY = 1.25f;
// A batch that formulas shorten to fewer events than this is given up.
constexpr float FEWEST_IN_A_BATCH = 8.0f;

// A thinned turn has so many candidates, and must count its steps in a float32.
constexpr int CANDIDATES = 512;
constexpr float LEAST_CANDIDATE_CHANCE = 4e-4f;

struct Plan {
    Bits scarce = {};  // two bits a strategy, as in MOVE_CHANGE
    Real length;       // the steps that the tolerance allows
    Real bound;        // no step of the batch has a greater chance of a single event
    Int turn;          // the best kind, or STUCK

    INLINE Plan(const Crew& crew, const Int (&whole)[STRATEGIES], Status current) {
        const Job& job = *crew.job;
        Real count[STRATEGIES], gross[STRATEGIES] = {}, pull[STRATEGIES] = {}, batched = {}, single = {};
        EACH_STRATEGY(s) {
            count[s] = to_real(whole[s]);
            scarce |= whole[s] < SCARCE ? Bits{} + (3u << 2 * s) : Bits{};
        }
        const Exchanges exchanges(crew, whole);
        each_pair(crew, exchanges, count, gone_from_all(whole), [&](int a, int b, auto table, Real mutation) INLINED {
            Real moves = count[a] * count[b] * table(GROSS_AT, AsItIs{});
            // The flow with no cancelling between opponents. It bounds the growth of a count, and of a deviation too.
            Real pulled = count[a] * count[b] * table(NET_AT, [](Real value) INLINED { return magnitude(value); });
            if (MUTATES) {
                moves = fused(mutation, count[a] + count[b], moves);
                pulled = greater(pulled, mutation * (count[a] + count[b]));
            }
            Mask alone = lesser(count[a], count[b]) < (float)SCARCE;
            single += alone ? moves : Real{};
            moves = alone ? Real{} : moves;
            pulled = alone ? Real{} : pulled;
            batched += moves;
            gross[a] += moves, gross[b] += moves;
            pull[a] += pulled, pull[b] += pulled;
        });
        const Mask stuck = batched + single == 0.0f;

        Real pace = {};
        EACH_STRATEGY(s) {
            Real inverse = 1.0f / greater(count[s], 1.0f);
            Real variance = gross[s] * inverse * (1.0f / (job.noise_tolerance * job.noise_tolerance));
            pace = greater(pace, greater(pull[s] * (1.0f / job.tolerance), variance) * inverse);
        }
        const float per_step = 1.0f / job.rate_unit;
        batched *= per_step, single *= per_step;
        // A batch seldom outlasts four single events. The shorter it is, the less their rate can grow in it.
        const Real allowed = lesser(1.0f / greater(pace * per_step, NEGLIGIBLE), LONGEST_BATCH);
        length = round_down(lesser(allowed, 4.0f / greater(single, NEGLIGIBLE)));
#if FORMULAS && BATCHED
        if (job.batched) shorten_for_payoffs(crew, whole, gross, pull, batched, single);
#endif
        const Real growth = 13.0f * job.noise_tolerance * square_root(length / allowed);
        bound = greater(single * (1.0f + lesser(growth, 1.0f)), NEGLIGIBLE);

        const Mask possible = (Int{} + (BATCHED && job.batched) != 0) & ((single == 0.0f) | (batched + bound < 1.0f));
        const Real reach = possible ? lesser(length, 1.0f / bound) : Real{};
        turn = stuck ? Int{} + (int)STUCK : best_turn(whole, reach, greater(batched + single, NEGLIGIBLE), current);
        if (FORMULAS) turn = exchanges.faulty() ? Int{} + (int)FAULTY : turn;
    }

#if FORMULAS
    // Shortens the batch until, over all the states that it can reach, the payoffs leave its course in little doubt:
    // little beside its own size where they are smooth, and beside its noise where they are rough. `single` becomes
    // the most that the chance of a single event can be there.
    INLINE void shorten_for_payoffs(const Crew& crew, const Int (&whole)[STRATEGIES], const Real (&gross)[STRATEGIES],
                                    const Real (&pull)[STRATEGIES], Real batched, Real& single) {
        const float per_step = 1.0f / crew.job->rate_unit;
        const Real chance = batched + single;
        Real count[STRATEGIES];
        EACH_STRATEGY(s) count[s] = to_real(whole[s]);
        Mask open = every_lane();
        ROLLED while (true) {  // g++ refuses the pragma on a for with no condition
            length = open & (length * chance < FEWEST_IN_A_BATCH) ? Real{} : length;
            if (!any(open = open & (length > 0.0f))) return;
            Real noise[STRATEGIES], reach[STRATEGIES], doubt[STRATEGIES] = {}, most_single = {};
            EACH_STRATEGY(s) {
                noise[s] = square_root(gross[s] * per_step * length);
                reach[s] = whole[s] < SCARCE ? Real{} : mul_add(1.25f * per_step * pull[s], length, mul_add(4.0f, noise[s], 1.0f));
            }
            const ExchangeBounds within{{crew, whole, reach}};
            each_pair(crew, within, count, gone_from_all(whole), [&](int a, int b, auto table, Real mutation) INLINED {
                const Mask alone = lesser(count[a], count[b]) < (float)SCARCE;
                const Real varying = alone ? Real{} : count[a] * count[b] * table(NET_AT, AsItIs{});
                doubt[a] += varying, doubt[b] += varying;
                if (!any(alone)) return;
                const Real moves = count[a] * count[b] * table(GROSS_AT, AsItIs{});
                most_single += alone ? (MUTATES ? fused(mutation, count[a] + count[b], moves) : moves) : Real{};
            });
            Real excess = {};
            EACH_STRATEGY(s) {
                const Real smooth = 4.0f * crew.job->tolerance * reach[s], rough = lesser(smooth, 3.0f * crew.job->tolerance * noise[s]);
                excess = greater(excess, doubt[s] * per_step * length / greater(within.bounds.rough ? rough : smooth, 1e-10f));
            }
            single = open & (excess <= 1.0f) ? greater(most_single * per_step, single) : single;
            open = open & (excess > 1.0f);
            length = open ? round_down(length * greater(0.8f / excess, 0.2f)) : length;
        }
    }
#endif

    // From the steps that a batch would cover, and a step's chance of an event.
    static INLINE Int best_turn(const Int (&count)[STRATEGIES], Real reach, Real chance, Status current) {
        auto favour = [&](Status kind) INLINED { return kind == current ? LOYALTY : 1.0f; };
        if constexpr (!LARGE && !BATCHED && FORMULAS) {
            return Int{} + (int)EVENTS;  // a tie could absorb the replica within a thinned turn
        } else if constexpr (!LARGE && !BATCHED) {
            // No strategy can die out within the turn, so neither can the replica be absorbed.
            Mask thinning = (chance > LEAST_CANDIDATE_CHANCE) & (chance < 0.9f);
            EACH_STRATEGY(s) thinning = thinning & ((count[s] > CANDIDATES) | (count[s] == -MUTATES));
            return thinning ? Int{} + (int)BULK : Int{} + (int)EVENTS;
        } else if constexpr (!LARGE) {
            Mask batching = reach * chance * favour(BATCHES) >= BATCH_COST * favour(EVENTS);
            return batching ? Int{} + (int)BATCHES : Int{} + (int)EVENTS;
        }
        // Costs in steps, fitted to timings. They grow with the moves that are left, here or in other lanes.
        Real alive[2] = {};
        EACH_STRATEGY(s) alive[s >= STRATEGIES_1] += count[s] > -MUTATES ? real(1.0f) : Real{};
        constexpr float ALL_MOVES = (STRATEGIES_1 * (STRATEGIES_1 - 1) + 1) * (STRATEGIES_2 * (STRATEGIES_2 - 1) + 1);
        Real moves = mul_add(alive[0], alive[0] - 1.0f, 1.0f) * mul_add(alive[1], alive[1] - 1.0f, 1.0f) + ALL_MOVES / 8;
        moves *= MUTATES ? (float)(STRATEGIES_1 * STRATEGIES_2) / 2 : 1.0f;
        Real by_events = favour(EVENTS) / (chance * mul_add(moves, 0.4f, 4.0f));
        Real by_batches = favour(BATCHES) * reach / mul_add(moves, 1.0f, 60.0f);
        Int kind = by_batches > by_events ? Int{} + (int)BATCHES : Int{} + (int)EVENTS;
        return greater(by_batches, by_events) > favour(BULK) ? kind : Int{} + (int)BULK;
    }
};
