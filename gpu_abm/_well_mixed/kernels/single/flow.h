// The mean flow, from the exchanges between pairs of strategies (game_model/_chains/single/exchanges.py).

// Where a pair's coefficients come from. at<Z>(group, start, a, b, i) is that of a < b for the i-th pair of opponents,
// in the table that `start` names.
#if FORMULAS
// value(c, d) over both orders of the i-th pair of opponents, for the steps in which the target does not mutate.
template <class F> INLINE Real over_opponents(const LaneGroup& group, int i, F value) {
    const int d = (i >= 1) + (i >= 3) + (i >= 6) + (i >= 10) + (i >= 15) + (i >= 21) + (i >= 28), c = i - d * (d + 1) / 2;
    const Real sum = c == d ? value(c, d) : value(c, d) + value(d, c);
    return MUTATES ? sum * (1.0f - group.coefficient[MUTATION_AT + 2]) : sum;
}

struct Exchanges {
    Payoffs payoffs;

    template <class Count> INLINE Exchanges(const LaneGroup& group, const Count (&count)[STRATEGIES]) : payoffs(group, count) {}
    INLINE Mask faulty() const { return payoffs.faulty; }
    template <int Z> INLINE Real at(const LaneGroup& group, int start, int a, int b, int i) const {
        return over_opponents(group, i, [&](int c, int d) INLINED {
            const Real gain = payoffs.gain(group, Z, b, a, c, d);
            return start == NET_AT ? net_of(gain) : gross_of(gain);
        });
    }
};

// A shortened batch is always looked at again, within the box that it can reach and no more.
constexpr float MOST_SMOOTH_EXCESS = 1.0f;
INLINE void widen(const LaneGroup&, const Real (&)[STRATEGIES], Real (&)[STRATEGIES]) {}

// Over a box of states: how far the net exchange can vary, and the most that the gross one can be.
struct ExchangeBounds {
    PayoffBounds bounds;

    INLINE ExchangeBounds(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES], Real) : bounds(group, count, reach) {}
    INLINE Mask rough() const { return bounds.rough; }
    template <int Z> INLINE Real at(const LaneGroup& group, int start, int a, int b, int i) const {
        return over_opponents(group, i, [&](int c, int d) INLINED {
            Real least, most;
            bounds.gains(group, Z, b, a, c, d, least, most);
            return start == NET_AT ? net_of(most) - net_of(least) : most_gross(least, most);
        });
    }
};
#else
struct Exchanges {
    template <class Count> INLINE Exchanges(const LaneGroup&, const Count (&)[STRATEGIES]) {}
    INLINE Mask faulty() const { return !every_lane(); }
    template <int Z> INLINE Real at(const LaneGroup& group, int start, int a, int b, int i) const {
        return group.coefficient[start + (Z ? EXCHANGES_1 : 0) + (b * (b - 1) / 2 + a) * (Z ? PAIRS_1 : PAIRS_2) + i];
    }
};
#endif

// One pair of strategies, with counts a and b. table(start, f) sums f of the pair's coefficients over the opponents.
template <class Table> struct Pair {
    const Table& table;
    Real a, b, mutation;

    INLINE Real as_it_is(int start) const { return a * b * table(start, [](Real value) INLINED { return value; }); }
    INLINE Real net() const { return MUTATES ? fused(mutation, b - a, as_it_is(NET_AT)) : as_it_is(NET_AT); }
    INLINE Real gross() const { return MUTATES ? fused(mutation, a + b, as_it_is(GROSS_AT)) : as_it_is(GROSS_AT); }
    INLINE Real doubt() const { return as_it_is(NET_AT); }
    // The flow with no cancelling between opponents. It bounds the growth of a count, and of a deviation too.
    INLINE Real pull() const {
        const Real pulled = a * b * table(NET_AT, [](Real value) INLINED { return magnitude(value); });
        return MUTATES ? greater(pulled, mutation * (a + b)) : pulled;
    }
};

// Calls body(a, b, pair) for each pair of one population, but those with a strategy among the bits of `skipped`.
template <int Z, class From, class F>
INLINE void each_pair_of(const LaneGroup& group, const From& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    constexpr int FIRST = Z ? STRATEGIES_1 : 0, K = Z ? STRATEGIES_2 : STRATEGIES_1;
    constexpr int OTHERS = STRATEGIES - K, WIDTH = Z ? PAIRS_1 : PAIRS_2;
    constexpr bool LONG = FORMULAS && STRATEGIES > 4;  // too much code to write out
    Real opponents[WIDTH];
    multiply_pairs<OTHERS>(count + (Z ? 0 : STRATEGIES_1), opponents);
    auto pair = [&](int a, int b) INLINED {
        auto table = [&](int start, auto f) INLINED {
            auto term = [&](int i) INLINED { return f(from.template at<Z>(group, start, a, b, i)); };
            Real sum[3] = {};  // three chains hide the latency of one
            if constexpr (LONG) {
                ROLLED for (int i = 0; i < WIDTH; ++i) sum[0] = fused(term(i), opponents[i], sum[0]);
            } else {
                UNROLL for (int i = 0; i < WIDTH; ++i) sum[i % 3] = i < 3 ? term(i) * opponents[i] : fused(term(i), opponents[i], sum[i % 3]);
            }
            return sum[0] + sum[1] + sum[2];
        };
        body(FIRST + a, FIRST + b, Pair<decltype(table)>{table, count[FIRST + a], count[FIRST + b], group.coefficient[MUTATION_AT + Z]});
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

template <class From, class F> INLINE void each_pair(const LaneGroup& group, const From& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    each_pair_of<0>(group, from, count, skipped, body);
    each_pair_of<1>(group, from, count, skipped, body);
}
