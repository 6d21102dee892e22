// The logit rule, as game_model/_rules/logit.py states it.

// What a target sees depends on its own strategy only where it would otherwise play itself.
template <class Own> struct Choice {
    static constexpr int FIRST = Own::FIRST, K = Own::K, VIEWS = POPULATIONS == 1 ? K : 1;
    const LaneGroup& group;
    const Payoffs& payoffs;
    const Real (&count)[STRATEGIES];
    Wide top[HALVES][VIEWS];
    Real per_total[VIEWS], weight[K];

    INLINE Real weight_of(int view, int s) const {
        return odds_of([&](int h) INLINED { return (payoffs.after_switching(group, view, s, h) - top[h][view]) * number(group, SCALE + Own::Z, h); });
    }

    INLINE Choice(const LaneGroup& turn, const Payoffs& means, const Real (&counts)[STRATEGIES]) : group(turn), payoffs(means), count(counts) {
        repeat<VIEWS, !LARGE>([&](int view) INLINED {
            EACH_HALF(h) {
                top[h][view] = wide(-1e300);
                each_of<Own>([&](int s) INLINED { top[h][view] = Points::maximum(top[h][view], payoffs.after_switching(group, view, s, h)); });
            }
            Real total = {};
            each_of<Own>([&](int s) INLINED { total += weight[s - FIRST] = weight_of(view, s); });
            per_total[view] = 1.0f / total;
        });
    }

    INLINE Real rate(int target, int s) const {
        return count[target] * (VIEWS > 1 ? weight_of(target % VIEWS, s) * per_total[target % VIEWS] : weight[s - FIRST] * per_total[0]);
    }

    INLINE Exchange between(int a, int b) const {
        const Real to_a = rate(b, a), to_b = rate(a, b);
        return {to_a, to_b, to_a - to_b};
    }
};

template <class Own> struct ChoiceBounds {
    const Real (&count)[STRATEGIES];
    SoftmaxBounds<Own> taken;

    INLINE ChoiceBounds(const LaneGroup& group, const PayoffBounds& bounds, const Real (&counts)[STRATEGIES])
        : count(counts),
          taken([](int) INLINED { return real(1.0f); }, [&](int s, int h) INLINED { return bounds.low(s, h) * number(group, SCALE + Own::Z, h); },
                [&](int s, int h) INLINED { return bounds.high(s, h) * number(group, SCALE + Own::Z, h); }) {}

    INLINE ExchangeDoubt between(int a, int b) const { return taken.between(a, b, count[a], count[b]); }
};
