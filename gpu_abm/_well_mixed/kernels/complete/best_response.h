// Best response, as game_model/_rules/best_response.py states it.

// What a target sees depends on its own strategy only where it would otherwise play itself.
template <class Own> struct Choice {
    static constexpr int VIEWS = POPULATIONS == 1 ? Own::K : 1;
    const Real (&count)[STRATEGIES];
    Int best[VIEWS];  // a bit for each strategy that ties with the best
    Real per_best[VIEWS];

    INLINE Choice(const LaneGroup& group, const Payoffs& payoffs, const Real (&counts)[STRATEGIES]) : count(counts) {
        repeat<VIEWS, !LARGE>([&](int view) INLINED {
            Wide top[HALVES];
            EACH_HALF(h) {
                top[h] = wide(-1e300);
                each_of<Own>([&](int s) INLINED { top[h] = Points::maximum(top[h], payoffs.after_switching(group, view, s, h)); });
            }
            Real ties = {};
            best[view] = Int{};
            each_of<Own>([&](int s) INLINED {
                const Real is_best = narrowed_from([&](int h) INLINED {
                    return top[h] - payoffs.after_switching(group, view, s, h) <= number(group, TIE + Own::Z, h) ? wide(1.0) : Wide{};
                });
                ties += is_best;
                best[view] |= to_int(is_best) << s;
            });
            per_best[view] = 1.0f / ties;
        });
    }

    INLINE Real rate(int target, int s) const {
        const Mask switches = (best[target % VIEWS] & (1 << s | 1 << target)) == 1 << s;
        return switches ? count[target] * per_best[target % VIEWS] : Real{};
    }

    INLINE Exchange between(int a, int b) const {
        const Real to_a = rate(b, a), to_b = rate(a, b);
        return {to_a, to_b, to_a - to_b};
    }
};

// There is no doubt while only one strategy can be the best, or while no payoff can move.
template <class Own> struct ChoiceBounds {
    const Real (&count)[STRATEGIES];
    Real may_be_best[Own::K], is_open;

    INLINE ChoiceBounds(const LaneGroup& group, const PayoffBounds& bounds, const Real (&counts)[STRATEGIES]) : count(counts) {
        Wide to_beat[HALVES];
        EACH_HALF(h) {
            to_beat[h] = wide(-1e300);
            each_of<Own>([&](int s) INLINED { to_beat[h] = Points::maximum(to_beat[h], bounds.low(s, h) - number(group, TIE + Own::Z, h)); });
        }
        Real contenders = {}, moving = {};
        each_of<Own>([&](int s) INLINED {
            const Real may = narrowed_from([&](int h) INLINED { return bounds.high(s, h) >= to_beat[h] ? wide(1.0) : Wide{}; });
            contenders += may_be_best[s - Own::FIRST] = may;
            moving += may * narrowed_from([&](int h) INLINED { return bounds.radius[h][s] > number(group, TIE + Own::Z, h) ? wide(1.0) : Wide{}; });
        });
        is_open = (contenders > 1.0f) & (moving > 0.0f) ? real(1.0f) : Real{};
    }

    INLINE ExchangeDoubt between(int a, int b) const {
        const Real most = fused(count[b], may_be_best[a - Own::FIRST], count[a] * may_be_best[b - Own::FIRST]);
        return {most * is_open, most, every_lane()};
    }
};
