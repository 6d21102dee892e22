// What a rule's file gives complete matching. For the population Own, whose strategies keep their numbers:
//
//     Choice<Own>(group, payoffs, count)        with Exchange between(a, b)
//     ChoiceBounds<Own>(group, bounds, count)   with ExchangeDoubt between(a, b)
//     Mask rule_fails<Own>(group, payoffs, count), if it defines RULE_CAN_FAIL
//
// All are rates, before mutation.

struct Exchange {
    Real to_a, to_b;
    Real net;  // to_a less to_b. It is worked out apart, since under weak selection those two would cancel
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

// Odds are kept within e^-40 and e^40, so that an unlikely move is never an impossible one.
template <class F> INLINE Real odds_of(F logarithm_of_half) {
    return exponential(narrowed_from([&](int h) INLINED { return within(logarithm_of_half(h), wide(-40.0), wide(40.0)); }));
}

// For a rule that takes strategy s in proportion to weight(s) exp(u), where u lies between low(s, h) and high(s, h).
template <class Own> struct SoftmaxBounds {
    Real least[Own::K], most[Own::K], width[Own::K];

    template <class Weight, class Low, class High> INLINE SoftmaxBounds(Weight weight, Low low, High high) {
        Real with_weak_rivals[Own::K] = {}, with_strong_rivals[Own::K] = {};
        each_of<Own>([&](int b) INLINED {
            each_of<Own>([&](int c) INLINED {
                if (c == b) return;
                const Real odds = odds_of([&](int h) INLINED { return low(c, h) - high(b, h); });
                with_weak_rivals[b - Own::FIRST] += weight(c) * odds;
                with_strong_rivals[c - Own::FIRST] += weight(b) / odds;
            });
        });
        each_of<Own>([&](int s) INLINED {
            least[s - Own::FIRST] = weight(s) / (weight(s) + with_strong_rivals[s - Own::FIRST]);
            most[s - Own::FIRST] = weight(s) / (weight(s) + with_weak_rivals[s - Own::FIRST]);
            width[s - Own::FIRST] = narrowed_from([&](int h) INLINED { return within(high(s, h) - low(s, h), Wide{}, wide(40.0)); });
        });
    }

    // The rates are these chances times so many targets of each strategy.
    INLINE ExchangeDoubt between(int a, int b, Real targets_a, Real targets_b) const {
        a -= Own::FIRST, b -= Own::FIRST;
        return {fused(targets_b, most[a] - least[a], targets_a * (most[b] - least[b])), fused(targets_b, most[a], targets_a * most[b]),
                width[a] + width[b] > 1.0f};
    }
};
