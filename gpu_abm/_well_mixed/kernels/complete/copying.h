// A rule under which the target copies one uniform reference, with a chance that follows from their two means.

#ifdef RULE_OF_TWO_PAYOFFS
#define RULE_CAN_FAIL

INLINE Wide result_of_the_rule(const LaneGroup& group, int z, int h, Wide target, Wide reference) {
    return copying(target, Points::absolute(reference - target) > number(group, TIE + z, h) ? reference : target);
}

INLINE Wide chance_of_copying(const LaneGroup& group, int z, int h, Wide target, Wide reference) {
    const Wide result = result_of_the_rule(group, z, h, target, reference);
    return result > 0.0 ? within(result, wide(1e-18), wide(1.0)) : Wide{};
}

template <class Own> INLINE Mask rule_fails(const LaneGroup& group, const Payoffs& payoffs, const Real (&count)[STRATEGIES]) {
    Mask fails = !every_lane();
    each_of<Own>([&](int a) INLINED {
        each_of<Own>([&](int b) INLINED {
            if (a == b) return;
            const Real is_a_chance = narrowed_from([&](int h) INLINED {
                const Wide result = result_of_the_rule(group, Own::Z, h, payoffs.mean[h][a], payoffs.mean[h][b]);
                return Points::absolute(result - 0.5) <= 0.5 + 1e-12 ? wide(1.0) : Wide{};
            });
            fails = fails | ((is_a_chance == 0.0f) & (count[a] * count[b] > 0.0f));
        });
    });
    return fails;
}

// For each meeting of an a and a b.
INLINE Exchange copying_between(const LaneGroup& group, int z, const Payoffs& payoffs, int a, int b) {
    Wide to_a[HALVES], to_b[HALVES];
    EACH_HALF(h) {
        to_a[h] = chance_of_copying(group, z, h, payoffs.mean[h][b], payoffs.mean[h][a]);
        to_b[h] = chance_of_copying(group, z, h, payoffs.mean[h][a], payoffs.mean[h][b]);
    }
    auto net = [&](int h) INLINED { return Points::absolute(to_a[h] - to_b[h]) > 1e-18 ? to_a[h] - to_b[h] : Wide{}; };
    return {narrowed(to_a), narrowed(to_b), narrowed_from(net)};
}

// The function is tried at the middle, and where each of the two earns the most beside the other.
INLINE ExchangeDoubt doubt_between(const LaneGroup& group, int z, const PayoffBounds& bounds, int a, int b) {
    Wide varying[HALVES] = {}, most[HALVES] = {};
    EACH_HALF(h) {
        ROLLED for (int way = 0; way < 2; ++way) {
            const int target = way ? a : b, reference = way ? b : a;
            const Wide usual = chance_of_copying(group, z, h, bounds.middle[h][target], bounds.middle[h][reference]);
            const Wide eager = chance_of_copying(group, z, h, bounds.low(target, h), bounds.high(reference, h));
            const Wide loath = chance_of_copying(group, z, h, bounds.high(target, h), bounds.low(reference, h));
            const Wide top = Points::maximum(usual, Points::maximum(eager, loath));
            varying[h] += top - Points::minimum(usual, Points::minimum(eager, loath));
            most[h] += top;
        }
    }
    return {narrowed(varying), narrowed(most), every_lane()};
}

#else

INLINE Exchange copying_between(const LaneGroup& group, int z, const Payoffs& payoffs, int a, int b) {
    const Real gain = gain_of(group, z, [&](int h) INLINED { return payoffs.mean[h][a] - payoffs.mean[h][b]; });
    return {chance_of(gain).copy, chance_of(-gain).copy, net_of(gain)};
}

INLINE ExchangeDoubt doubt_between(const LaneGroup& group, int z, const PayoffBounds& bounds, int a, int b) {
    const Real least = gain_of(group, z, [&](int h) INLINED { return bounds.low(a, h) - bounds.high(b, h); }, 40.0f);
    const Real most = gain_of(group, z, [&](int h) INLINED { return bounds.high(a, h) - bounds.low(b, h); }, 40.0f);
    const Mask has_a_kink = GAIN_OVER_XI ? (least < 0.0f) & (most > 0.0f) : !every_lane();  // the paper's rule has one at a tie
    return {net_of(most) - net_of(least), most_gross(least, most), most - least > 1.0f, has_a_kink};
}

#endif

template <class Own> INLINE Real meetings_of(const LaneGroup& group, Real a, Real b) { return a * b * (1.0f / group.job->agents[Own::Z]); }

template <class Own> struct Choice {
    const LaneGroup& group;
    const Payoffs& payoffs;
    const Real (&count)[STRATEGIES];

    INLINE Exchange between(int a, int b) const {
        const Real meetings = meetings_of<Own>(group, count[a], count[b]);
        const Exchange each = copying_between(group, Own::Z, payoffs, a, b);
        return {meetings * each.to_a, meetings * each.to_b, meetings * each.net};
    }
};

template <class Own> struct ChoiceBounds {
    const LaneGroup& group;
    const PayoffBounds& bounds;
    const Real (&count)[STRATEGIES];

    INLINE ExchangeDoubt between(int a, int b) const {
        const Real meetings = meetings_of<Own>(group, count[a], count[b]);
        const ExchangeDoubt each = doubt_between(group, Own::Z, bounds, a, b);
        return {meetings * each.net, meetings * each.most, each.bends, each.has_a_kink};
    }
};
