// Step-size selection for tau-leaping (after Cao, Gillespie and Petzold, J. Chem. Phys. 124, 044109, 2006).
//
// A batch may change no count by more than the tolerance, as a part of itself, either in the mean or in standard
// deviation. The plan also says which kind of turn will carry a replica furthest: batches, or exact events.

constexpr float LONGEST_BATCH = 0x1p27f;  // a turn's steps must fit an int

// A batch that the payoffs shorten to fewer events than this is given up.
constexpr float FEWEST_IN_A_BATCH = 8.0f;
// A batch seldom outlasts so many single events. The shorter it is, the less their rate can grow in it.
constexpr float SINGLE_EVENTS_IN_A_BATCH = 4.0f;
// A single event's rate is a product of counts. In a batch it grows by at most so many of their deviations.
constexpr float GROWTH_OF_A_RATE = 13.0f;
// A batch is taken to reach this much of its drift, and so many standard deviations beyond.
constexpr float REACH_OF_THE_DRIFT = 1.25f, REACH_OF_THE_NOISE = 4.0f;

struct Plan {
    Bits scarce = {};  // two bits a strategy, as in MOVE_CHANGE
    Real length;       // the steps that the tolerance allows
    Real bound;        // no step of the batch has a greater chance of a single event
    Int turn;          // the best kind, or STUCK

    INLINE_IF_STEADY Plan(const LaneGroup& group, const Int (&whole)[STRATEGIES], Status current) {
        const Job& job = *group.job;
        Real count[STRATEGIES], gross[STRATEGIES] = {}, pull[STRATEGIES] = {}, batched = {}, single = {};
        EACH_STRATEGY(s) {
            count[s] = to_real(whole[s]);
            scarce |= whole[s] < SCARCE ? Bits{} + (3u << 2 * s) : Bits{};
        }
        const Exchanges exchanges(group, whole);
        each_pair(group, exchanges, count, gone_from_all(whole), [&](int a, int b, const auto& pair) INLINED {
            Real moves = pair.gross(), pulled = pair.pull();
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
        const Real allowed = lesser(1.0f / greater(pace * per_step, NEGLIGIBLE), LONGEST_BATCH);
        length = round_down(lesser(allowed, SINGLE_EVENTS_IN_A_BATCH / greater(single, NEGLIGIBLE)));
#if !STEADY && BATCHED
        if (job.batched) shorten_for_payoffs(group, whole, gross, pull, batched, single);
#endif
        const Real growth = GROWTH_OF_A_RATE * job.noise_tolerance * square_root(length / allowed);
        bound = greater(single * (1.0f + lesser(growth, 1.0f)), NEGLIGIBLE);

        const Mask possible = (Int{} + (BATCHED && job.batched) != 0) & ((single == 0.0f) | (batched + bound < 1.0f));
        const Real reach = possible ? lesser(length, 1.0f / bound) : Real{};
        turn = stuck ? Int{} + (int)STUCK : best_turn(whole, reach, greater(batched + single, NEGLIGIBLE), current);
        if (!STEADY) turn = exchanges.faulty() ? Int{} + (int)FAULTY : turn;
    }

#if !STEADY
    // Where payoffs depend on the shares, interval arithmetic bounds them over all states that the batch can reach.
    // That bounds the error of its drift. The batch is shortened until the error is small beside its own reach, or
    // beside its noise if the payoffs have a kink there. `single` becomes a bound on the chance of a single event.
    INLINE void shorten_for_payoffs(const LaneGroup& group, const Int (&whole)[STRATEGIES], const Real (&gross)[STRATEGIES],
                                    const Real (&pull)[STRATEGIES], Real batched, Real& single) {
        const float per_step = 1.0f / group.job->rate_unit;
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
                reach[s] = whole[s] < SCARCE ? Real{} : mul_add(REACH_OF_THE_DRIFT * per_step * pull[s], length, mul_add(REACH_OF_THE_NOISE, noise[s], 1.0f));
            }
            widen(group, count, reach);
            const ExchangeBounds within(group, whole, reach, length);
            each_pair(group, within, count, gone_from_all(whole), [&](int a, int b, const auto& pair) INLINED {
                const Mask alone = lesser(count[a], count[b]) < (float)SCARCE;
                const Real varying = alone ? Real{} : pair.doubt();
                doubt[a] += varying, doubt[b] += varying;
                if (any(alone)) most_single += alone ? pair.gross() : Real{};
            });
            Real excess = {};
            EACH_STRATEGY(s) {
                const Real smooth = 4.0f * group.job->tolerance * reach[s], rough = lesser(smooth, 3.0f * group.job->tolerance * noise[s]);
                excess = greater(excess, doubt[s] * per_step * length / greater(within.rough() ? rough : smooth, 1e-10f));
            }
            const Mask is_settled = excess <= (within.rough() ? real(1.0f) : real(MOST_SMOOTH_EXCESS));
            single = open & is_settled ? greater(most_single * per_step, single) : single;
            length = open & (excess > 1.0f) ? round_down(length * (is_settled ? 1.0f / excess : greater(0.8f / excess, 0.2f))) : length;
            open = open & !is_settled;
        }
    }
#endif
};
