// A grid point's float64 numbers: the formulas' constants, and then each of these for every population.
// game_model/_chains/scaled_payoffs.py describes them.
enum Number { SCALE = SLOTS, TIE = SCALE + POPULATIONS, LOWEST = TIE + POPULATIONS, HIGHEST = LOWEST + POPULATIONS, CHAINS_OWN = HIGHEST + POPULATIONS };

INLINE Wide number(const LaneGroup& group, int which, int h) {
    const Real* bits = group.coefficient + NUMBERS_AT + 2 * which;
#ifdef ONE_LANE
    return cooked((u64)(u32)bits_of(bits[0]) | (u64)(u32)bits_of(bits[1]) << 32);
#else
    return (Wide)bits[h];
#endif
}

// The rule's gain from a difference of payoffs. Over xi it is at most 1, and a tie is judged before scaling.
template <class F> INLINE Real gain_of(const LaneGroup& group, int z, F difference, float largest = GAIN_OVER_XI ? 1.0f : 40.0f) {
    Wide halves[HALVES];
    EACH_HALF(h) {
        const Wide plain = difference(h), scaled = plain * number(group, SCALE + z, h);
        const Wide size = Points::absolute(GAIN_OVER_XI ? plain : scaled), least = GAIN_OVER_XI ? number(group, TIE + z, h) : wide(1e-20);
        halves[h] = size > least ? scaled : Wide{};
    }
    return lesser(greater(narrowed(halves), -largest), largest);
}
