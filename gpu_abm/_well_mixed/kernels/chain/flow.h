// The mean flow, from the exchanges between pairs of strategies (game_model/_chains/exchanges.py), and the path along it.

constexpr int SCARCE = 16;

// Where a pair's coefficients come from. at<Z>(crew, start, a, b, i) is that of a < b for the i-th pair of opponents,
// in the table that `start` names.
#if FORMULAS
// value(c, d) over both orders of the i-th pair of opponents, for the steps in which the target does not mutate.
template <class F> INLINE Real over_opponents(const Crew& crew, int i, F value) {
    const int d = (i >= 1) + (i >= 3) + (i >= 6) + (i >= 10) + (i >= 15) + (i >= 21) + (i >= 28), c = i - d * (d + 1) / 2;
    const Real sum = c == d ? value(c, d) : value(c, d) + value(d, c);
    return MUTATES ? sum * (1.0f - crew.coefficient[MUTATION_AT + 2]) : sum;
}

struct Exchanges {
    Payoffs payoffs;

    template <class Count> INLINE Exchanges(const Crew& crew, const Count (&count)[STRATEGIES]) : payoffs(crew, count) {}
    INLINE Mask faulty() const { return payoffs.faulty; }
    template <int Z> INLINE Real at(const Crew& crew, int start, int a, int b, int i) const {
        return over_opponents(crew, i, [&](int c, int d) INLINED {
            const Real gain = payoffs.gain(crew, Z, b, a, c, d);
            return start == NET_AT ? net_of(gain) : gross_of(gain);
        });
    }
};

// Over a box of states: how far the net exchange can vary, and the most that the gross one can be.
struct ExchangeBounds {
    PayoffBounds bounds;

    template <int Z> INLINE Real at(const Crew& crew, int start, int a, int b, int i) const {
        return over_opponents(crew, i, [&](int c, int d) INLINED {
            Real least, most;
            bounds.gains(crew, Z, b, a, c, d, least, most);
            return start == NET_AT ? net_of(most) - net_of(least) : most_gross(least, most);
        });
    }
};
#else
struct Exchanges {
    template <class Count> INLINE Exchanges(const Crew&, const Count (&)[STRATEGIES]) {}
    INLINE Mask faulty() const { return !every_lane(); }
    template <int Z> INLINE Real at(const Crew& crew, int start, int a, int b, int i) const {
        return crew.coefficient[start + (Z ? EXCHANGES_1 : 0) + (b * (b - 1) / 2 + a) * (Z ? PAIRS_1 : PAIRS_2) + i];
    }
};
#endif

// Calls body(a, b, table, mutation) for each pair of one population, where table(start, f) sums f of the pair's
// coefficients over the opponents. Pairs with a strategy among the bits of `skipped` are left out.
template <int Z, class From, class F>
INLINE void each_pair_of(const Crew& crew, const From& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    constexpr int FIRST = Z ? STRATEGIES_1 : 0, K = Z ? STRATEGIES_2 : STRATEGIES_1;
    constexpr int OTHERS = STRATEGIES - K, WIDTH = Z ? PAIRS_1 : PAIRS_2;
    constexpr bool LONG = FORMULAS && STRATEGIES > 4;  // too much code to write out
    Real opponents[WIDTH];
    multiply_pairs<OTHERS>(count + (Z ? 0 : STRATEGIES_1), opponents);
    auto pair = [&](int a, int b) INLINED {
        auto table = [&](int start, auto f) INLINED {
            auto term = [&](int i) INLINED { return f(from.template at<Z>(crew, start, a, b, i)); };
            Real sum[3] = {};  // three chains hide the latency of one
            if constexpr (LONG) {
                ROLLED for (int i = 0; i < WIDTH; ++i) sum[0] = fused(term(i), opponents[i], sum[0]);
            } else {
                UNROLL for (int i = 0; i < WIDTH; ++i) sum[i % 3] = i < 3 ? term(i) * opponents[i] : fused(term(i), opponents[i], sum[i % 3]);
            }
            return sum[0] + sum[1] + sum[2];
        };
        body(FIRST + a, FIRST + b, table, crew.coefficient[MUTATION_AT + Z]);
    };
    if constexpr (LARGE || LONG) {
        ROLLED for (int b = 1; b < K; ++b) {
            if (skipped >> 2 * (FIRST + b) & 1) continue;
            ROLLED for (int a = 0; a < b; ++a) if (!(skipped >> 2 * (FIRST + a) & 1)) pair(a, b);
        }
    } else {
        UNROLL for (int b = 1; b < K; ++b) {
            UNROLL for (int a = 0; a < b; ++a) pair(a, b);
        }
    }
}

template <class From, class F> INLINE void each_pair(const Crew& crew, const From& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    each_pair_of<0>(crew, from, count, skipped, body);
    each_pair_of<1>(crew, from, count, skipped, body);
}

struct AsItIs {
    INLINE Real operator()(Real value) const { return value; }
};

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
    INLINE void follow(const Crew& crew, Real steps) {
        Real at[STRATEGIES], mean[STRATEGIES] = {};
        counts(at);
        EACH_STRATEGY(s) bend[s] = Real{};
        repeat<4, STRATEGIES == 4 && !FORMULAS>([&](int stage) INLINED {
            Real net[STRATEGIES] = {};
            each_pair(crew, Exchanges(crew, at), at, still, [&](int a, int b, auto table, Real mutation) INLINED {
                Real gain = at[a] * at[b] * table(NET_AT, AsItIs{});
                if (MUTATES) gain = fused(mutation, at[b] - at[a], gain);
                gain *= free[a] * free[b] * per_step;
                net[a] += gain;
                net[b] -= gain;
            });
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
    INLINE void finish(const Crew& crew, Real steps, const Real (&noise)[STRATEGIES]) {
        EACH_STRATEGY(s) moved[s] += noise[s] - bend[s];
        follow(crew, steps);
    }

    // The path's end in whole agents. What rounding leaves is carried in `remainder`, so it never adds up.
    INLINE void round_into(Int (&change)[STRATEGIES], Real (&remainder)[STRATEGIES]) const {
        round_population<0, STRATEGIES_1>(change, remainder);
        round_population<STRATEGIES_1, STRATEGIES_2>(change, remainder);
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

    INLINE Middle(const Crew& crew, const Path& path, Bits scarce_bits, u32 gone_bits)
        : rates(at(crew, path)), per_step(path.per_step), scarce(scarce_bits), gone(gone_bits) {
        EACH_STRATEGY(s) moved[s] = path.moved[s], slope[s] = path.slope[s];
    }

    static INLINE Rates at(const Crew& crew, const Path& path) {
        Real count[STRATEGIES];
        path.counts(count);
        return Rates(crew, count);
    }

    INLINE Real chance(const Crew& crew, int move) const { return rates.of_move(crew, move) * per_step; }
    INLINE Mask alone(int move, u32 among = ~0u) const { return (scarce & (MOVE_CHANGE[move] & among)) != 0; }

    // The flow holds a population's half of a move unless that half touches a scarce strategy. Where only the
    // other half does, the batch makes no such move, and so takes the flow's share of it back.
    INLINE void add_excess(Real (&noise)[STRATEGIES], int move, Int made, Real expected) const {
        const Real excess = to_real(made) - expected;
        add_move(noise, move, alone(move, POPULATION_1) ? Real{} : excess, alone(move, ~POPULATION_1) ? Real{} : excess);
    }
};

// How many of a batch's steps made each move, and then how many were idle.
typedef Array<Int, 1, WATCH ? MOVES + 1 : 1> Made;
