// A rule's own part (game_model/_rules) follows this file. It defines four functions of the gain:
//
//     Chance chance_of(Real gain)              the chances of copying and of keeping
//     Real net_of(Real gain)                   the chance of copying less that of being copied
//     Real gross_of(Real gain)                 the sum of those two
//     Real most_gross(Real least, Real most)   a bound on that sum, for any gain between these

struct Chance { Real copy, keep; };

// f(gain) in float64, so that a weak selection does not cancel. What is not zero stays well above underflow.
template <class F> INLINE Real finely(Real gain, F f) {
    Wide halves[HALVES];
    EACH_HALF(h) {
        const Wide value = f(widened(gain, h)), size = Points::minimum(Points::maximum(Points::absolute(value), wide(1e-18)), wide(40.0));
        halves[h] = value > 0.0 ? size : value < 0.0 ? -size : Wide{};
    }
    return narrowed(halves);
}

// The four functions, for a rule that gives only Wide copying(Wide gain).
#define RULE_FROM_COPYING                                                                                                  \
    INLINE Wide clipped_copying(Wide gain) { return Points::minimum(Points::maximum(copying(gain), Wide{}), wide(1.0)); } \
    INLINE Chance chance_of(Real gain) {                                                                                   \
        return {finely(gain, [](Wide g) INLINED { return clipped_copying(g); }),                                           \
                finely(gain, [](Wide g) INLINED { return 1.0 - clipped_copying(g); })};                                    \
    }                                                                                                                      \
    INLINE Real net_of(Real gain) { return finely(gain, [](Wide g) INLINED { return clipped_copying(g) - clipped_copying(-g); }); } \
    INLINE Real gross_of(Real gain) { return chance_of(gain).copy + chance_of(-gain).copy; }                               \
    INLINE Real most_gross(Real least, Real most) { return chance_of(most).copy + chance_of(-least).copy; }
