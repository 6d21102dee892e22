// What a rule's file gives complete matching. For the population Own, whose strategies keep their numbers:
//
//     Choice<Own>(group, payoffs, count)        with Exchange between(a, b)
//     ChoiceBounds<Own>(group, bounds, count)   with ExchangeDoubt between(a, b)
//     Mask rule_fails<Own>(group, payoffs, count), if it defines RULE_CAN_FAIL
//
// A rule whose net flows factorise defines FACTORISES, and its Choice also has Factors<Own> factors(free).
//
// All are rates, before mutation.

struct Exchange {
    Real to_a, to_b;
    Real net;  // to_a less to_b. It is worked out apart, since under weak selection those two would cancel
    Real gross = to_a + to_b;
};

struct ExchangeDoubt {
    Real net;   // how far it can vary
    Real most;  // of to_a plus to_b
    Mask bends;  // whether the chances may bend too sharply for a polynomial
    Mask has_a_kink = !every_lane();  // whether the gross flow may, though the net flow is smooth
};

// A loop over a population's strategies.
template <class Own, class F> INLINE void each_of(F body) {
    repeat<Own::K, !LARGE>([&](int s) INLINED { body(Own::FIRST + s); });
}

// The net flow from b to a is weight[a] weight[b] (potential[a] - potential[b]). So its sum over b needs no loop over pairs.
template <class Own> struct Factors {
    Real weight[Own::K], potential[Own::K];

    INLINE void add_flow(Real scale, Real (&net)[STRATEGIES]) const {
        Real weights = {}, potentials = {};
        UNROLL for (int s = 0; s < Own::K; ++s) weights += weight[s], potentials = fused(weight[s], potential[s], potentials);
        UNROLL for (int s = 0; s < Own::K; ++s) net[Own::FIRST + s] += scale * weight[s] * fused(potential[s], weights, -potentials);
    }
};

// Odds are kept within e^-40 and e^40, so that an unlikely move is never an impossible one.
template <class F> INLINE Real odds_of(F logarithm_of_half) {
    return exponential(lesser(greater(narrowed_from(logarithm_of_half), -40.0f), 40.0f));
}

// For a rule that takes strategy s in proportion to weight(s) exp(u), where u lies between low(s, h) and high(s, h).
template <class Own> struct SoftmaxBounds {
    static constexpr int FIRST = Own::FIRST, K = Own::K;
    Real least[K], most[K], width[K];

    template <class Weight, class Low, class High> INLINE SoftmaxBounds(Weight weight, Low low, High high) {
        Wide assured[HALVES];  // some strategy's u is sure to reach this
        EACH_HALF(h) assured[h] = wide(-1e300);
        each_of<Own>([&](int s) INLINED {
            EACH_HALF(h) assured[h] = wide_greater(widened(weight(s), h) > 0.0 ? low(s, h) : wide(-1e300), assured[h]);
        });
        Real weak[K], strong[K];
        each_of<Own>([&](int s) INLINED {
            weak[s - FIRST] = weight(s) * odds_of([&](int h) INLINED { return low(s, h) - assured[h]; });
            strong[s - FIRST] = weight(s) * odds_of([&](int h) INLINED { return high(s, h) - assured[h]; });
            width[s - FIRST] = narrowed_from([&](int h) INLINED { return within(high(s, h) - low(s, h), Wide{}, wide(40.0)); });
        });
        parts_against(weak, strong, least);
        parts_against(strong, weak, most);
    }

    // Each strategy's part of the whole, if it has its `own` weight and the others have those of `rivals`.
    // The others are summed from both ends, since taking one from the sum of all would cancel.
    static INLINE void parts_against(const Real (&own)[K], const Real (&rivals)[K], Real (&part)[K]) {
        Real before[K], sum = {}, after = {};
        UNROLL for (int s = 0; s < K; ++s) before[s] = sum, sum += rivals[s];
        UNROLL for (int s = K - 1; s >= 0; --s) part[s] = own[s] / (own[s] + before[s] + after), after += rivals[s];
    }

    // The rates are these chances times so many targets of each strategy.
    INLINE ExchangeDoubt between(int a, int b, Real targets_a, Real targets_b) const {
        a -= Own::FIRST, b -= Own::FIRST;
        return {fused(targets_b, most[a] - least[a], targets_a * (most[b] - least[b])), fused(targets_b, most[a], targets_a * most[b]),
                width[a] + width[b] > 1.0f};
    }
};
