// A batch's path along the mean flow, by the classical Runge-Kutta method, and the rates at its midpoint.

#ifndef FACTORISES
// Adds each strategy's mean change in a step, by the moves among those that are `free`. The bits of `still` mark others.
INLINE void add_mean_flow(const LaneGroup& group, const Real (&count)[STRATEGIES], const Real (&free)[STRATEGIES], u32 still, Real per_step, Real (&net)[STRATEGIES]) {
    each_pair(group, Exchanges(group, count), count, still, [&](int a, int b, const auto& pair) INLINED {
        const Real gain = pair.net() * (free[a] * free[b] * per_step);
        net[a] += gain;
        net[b] -= gain;
    });
}
#endif

// The expected counts within a batch, which moves no scarce strategy.
struct Path {
    Real start[STRATEGIES], moved[STRATEGIES] = {};
    Real free[STRATEGIES];  // 0 for a scarce strategy, and else 1
    Real per_step;          // turns a rate into a step's chance
    u32 still = 0;          // scarce in every lane
    Real slope[STRATEGIES], bend[STRATEGIES];  // at the end of the last leg: a step's change, and its own change in a leg

    INLINE Path(const Int (&count)[STRATEGIES], Real rate_to_chance) : per_step(rate_to_chance) {
        EACH_STRATEGY(s) {
            start[s] = to_real(count[s]);
            free[s] = count[s] < SCARCE ? Real{} : real(1.0f);
            if (LARGE && !any(count[s] >= SCARCE)) still |= 3u << 2 * s;
        }
    }

    INLINE void counts(Real (&at)[STRATEGIES]) const { EACH_STRATEGY(s) at[s] = greater(start[s] + moved[s], 0.0f); }

    // One leg, by the classical Runge-Kutta rule.
    INLINE_IF_STEADY void follow(const LaneGroup& group, Real steps) {
        Real at[STRATEGIES], mean[STRATEGIES] = {};
        counts(at);
        EACH_STRATEGY(s) bend[s] = Real{};
        repeat<4, STRATEGIES == 4 && STEADY>([&](int stage) INLINED {
            Real net[STRATEGIES] = {};
            add_mean_flow(group, at, free, still, per_step, net);
            const bool outer = stage == 0 || stage == 3;
            EACH_STRATEGY(s) {
                slope[s] = net[s];
                mean[s] = mul_add(outer ? 1.0f / 6 : 1.0f / 3, net[s], mean[s]);
                bend[s] = mul_add(outer ? (stage ? 3.0f : 1.0f) : -2.0f, net[s], bend[s]);
                at[s] = greater(start[s] + fused(net[s], stage == 2 ? steps : 0.5f * steps, moved[s]), 0.0f);
            }
        });
        EACH_STRATEGY(s) moved[s] = fused(mean[s], steps, moved[s]);
    }

    // The second half of a batch, after its noise. The chain moves in whole steps, each along the tangent, and so
    // falls short of the curve by half the change of the slope. That is under one agent, but a cycle adds it up.
    INLINE void finish(const LaneGroup& group, Real steps, const Real (&noise)[STRATEGIES]) {
        EACH_STRATEGY(s) moved[s] += noise[s] - bend[s];
        follow(group, steps);
    }

    // The path's end in whole agents. What rounding leaves is carried in `remainder`, so it never adds up.
    INLINE void round_into(Int (&change)[STRATEGIES], Real (&remainder)[STRATEGIES]) const {
        each_population([&](auto own) INLINED { round_population<decltype(own)::FIRST, decltype(own)::K>(change, remainder); });
    }

    template <int FIRST, int K> INLINE void round_population(Int* change, Real* remainder) const {
        Int balance = {}, largest = Int{} + (FIRST + K - 1);  // it takes up the others' changes
        Real most = start[FIRST + K - 1];
        UNROLL for (int s = FIRST; K > 2 && s < FIRST + K - 1; ++s) {
            largest = start[s] > most ? Int{} + s : largest;
            most = greater(start[s], most);
        }
        UNROLL for (int s = FIRST; s < FIRST + K; ++s) {
            Real sum = moved[s] + remainder[s], whole = round_down(sum);
            Mask rounded = (largest != s) & (free[s] > 0.0f);
            change[s] = rounded ? to_int(whole) : Int{};
            remainder[s] = rounded ? lesser(sum - whole, BELOW_ONE) : remainder[s];
            balance += change[s];
        }
        UNROLL for (int s = FIRST; s < FIRST + K; ++s) change[s] = largest == s ? -balance : change[s];
    }
};

// A batch at its midpoint, where its moves are drawn.
struct Middle {
    Real moved[STRATEGIES], slope[STRATEGIES];
    Rates rates;
    Real per_step;
    Bits scarce;
    u32 gone;

    INLINE Middle(const LaneGroup& group, const Path& path, Bits scarce_bits, u32 gone_bits)
        : rates(at(group, path)), per_step(path.per_step), scarce(scarce_bits), gone(gone_bits) {
        EACH_STRATEGY(s) moved[s] = path.moved[s], slope[s] = path.slope[s];
    }

    static INLINE_IF_STEADY Rates at(const LaneGroup& group, const Path& path) {
        Real count[STRATEGIES];
        path.counts(count);
        return Rates(group, count);
    }

    INLINE Real chance(const LaneGroup& group, int move) const { return rates.of_move(group, move) * per_step; }
    INLINE Mask alone(int move) const { return (scarce & MOVE_CHANGE[move]) != 0; }
    INLINE void add_excess(Real (&noise)[STRATEGIES], int move, Int made, Real expected) const {
        ::add_excess(noise, move, scarce, to_real(made) - expected);
    }
};

// How many of a batch's steps made each move, and then how many were idle.
typedef Array<Int, 1, WATCH ? MOVES + 1 : 1> Made;
