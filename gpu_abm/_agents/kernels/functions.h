// Python's arithmetic, exp, log and powers. V is a double, or a vector of them.
//
// A library's functions differ between a CPU and a GPU, so these are our own. They are within about one unit of the
// last place, and a power or a logarithm that a double can hold exactly is exact. Outside its domain, each gives NaN.

#define INFINITE from_bits(0x7ff0000000000000ull)
#define NOT_A_NUMBER from_bits(0x7ff8000000000000ull)
constexpr u64 SIGN = 1ull << 63;
constexpr double TWO_TO_THE_52 = 0x1p52;

// Each of these constants is the sum of a double and its rest.
constexpr double LN2 = 0.6931471805599453, LN2_REST = 2.3190468138462996e-17;
constexpr double LOG2_E = 1.4426950408889634, LOG2_E_REST = 2.0355273740931033e-17;
constexpr double LOG10_E = 0.4342944819032518, LOG10_E_REST = 1.098319650216765e-17;
constexpr double TWO_THIRDS = 0.6666666666666666, TWO_THIRDS_REST = 3.700743415417188e-17;

template <class V> INLINE V every(double x) { return x - V{}; }
template <class V> INLINE V magnitude(V x) { return from_bits(bits_of(x) & ~SIGN); }
template <class V> INLINE V with_sign(V x, V sign) { return from_bits((bits_of(x) & ~SIGN) | (bits_of(sign) & SIGN)); }

// As in Python, a tie gives the first.
template <class V> INLINE V smaller(V a, V b) { return b < a ? b : a; }
template <class V> INLINE V larger(V a, V b) { return a < b ? b : a; }

template <class V> INLINE V round_up(V x) { return -round_down(-x); }
template <class V> INLINE V truncated(V x) { return with_sign(round_down(magnitude(x)), x); }
template <class V> INLINE V rounded_to_even(V x) {
    const V size = magnitude(x);
    return size < TWO_TO_THE_52 ? with_sign(size + TWO_TO_THE_52 - TWO_TO_THE_52, x) : x;
}

// Rounding may carry a / b up to the next whole number. The remainder then has the wrong sign.
template <class V> INLINE V floor_quotient(V a, V b) {
    const V quotient = round_down(a / b), rest = fused(-quotient, b, a);
    return rest * with_sign(every<V>(1.0), b) < 0.0 ? quotient - 1.0 : quotient;
}
template <class V> INLINE V floor_remainder(V a, V b) { return fused(-floor_quotient(a, b), b, a); }

template <class V> INLINE V horner(V, double last) { return every<V>(last); }
template <class V, class... Rest> INLINE V horner(V x, double first, Rest... rest) {
    return fused(horner(x, rest...), x, every<V>(first));
}

// (exp(r) - 1 - r - r^2 / 2) / r^3 for |r| < 0.35, by Taylor's series. Its even and odd terms are summed side by side.
template <class V> INLINE V tail_of_exp(V r) {
    const V square = r * r;
    const V even = horner(square, 1.0 / 6, 1.0 / 120, 1.0 / 5040, 1.0 / 362880, 1.0 / 39916800, 1.0 / 6227020800);
    const V odd = horner(square, 1.0 / 24, 1.0 / 720, 1.0 / 40320, 1.0 / 3628800, 1.0 / 479001600);
    return fused(odd, r, even);
}

// x 2^k, for a whole k within 2046 of 0. It takes two factors, so that the result may be denormal or infinite.
template <class V> INLINE V scaled(V x, V k) {
    const auto both = bits_of(k + (TWO_TO_THE_52 + 2046)), first = both >> 1;
    return x * from_bits(first << 52) * from_bits((both - first) << 52);
}

// Beyond these, the exponential is 0 or infinite.
template <class V> INLINE V bounded_exponent(V x) { return smaller(larger(x, every<V>(-746.0)), every<V>(710.0)); }

#if IS_LARGE
#define INLINE_IN_A_SMALL_MODEL OUT_OF_LINE
#else
#define INLINE_IN_A_SMALL_MODEL INLINE
#endif

template <class V> INLINE_IN_A_SMALL_MODEL V exponential(V x) {
    x = bounded_exponent(x);
    const V k = round_down(fused(x, every<V>(LOG2_E), every<V>(0.5)));
    const V r = fused(k, every<V>(-LN2_REST), fused(k, every<V>(-LN2), x));
    return scaled(1.0 + fused(r * r, fused(tail_of_exp(r), r, every<V>(0.5)), r), k);
}

// A number as the sum of two doubles, which has about twice the digits of one (Dekker, 1971).
template <class V> struct Pair {
    V high, low;
};
// The first must be the larger, or 0.
template <class V> INLINE Pair<V> exact_sum(V a, V b) { return {a + b, b - (a + b - a)}; }
template <class V> INLINE Pair<V> product(Pair<V> a, Pair<V> b) {
    const V high = a.high * b.high;
    return {high, fused(a.low, b.high, fused(a.high, b.low, fused(a.high, b.high, -high)))};
}
template <class V> INLINE Pair<V> pair(double high, double low) { return {every<V>(high), every<V>(low)}; }

// For a positive and finite x = 2^e m, with m between sqrt(1/2) and sqrt(2). log m = 2 atanh s, with s = (m-1) / (m+1).
template <class V> INLINE Pair<V> precise_logarithm(V x) {
    constexpr u64 ONE = 0x3ff0000000000000ull, ROOT_OF_A_HALF = 0x3fe6a09e667f3bcdull, FRACTION = (1ull << 52) - 1;
    const auto is_tiny = x < 0x1p-1000;
    const auto shifted = bits_of(is_tiny ? x * 0x1p100 : x) + (ONE - ROOT_OF_A_HALF);
    const V m = from_bits((shifted & FRACTION) + ROOT_OF_A_HALF);
    const V biased = from_bits(shifted >> 52 | bits_of(TWO_TO_THE_52)) - TWO_TO_THE_52;
    const V e = biased - (is_tiny ? every<V>(1123.0) : every<V>(1023.0));

    const Pair<V> below = exact_sum(every<V>(1.0), m);
    const V inverse = 1.0 / below.high, rough = (m - 1.0) * inverse;
    const Pair<V> s = {rough, fused(-rough, below.low, fused(-rough, below.high, m - 1.0)) * inverse};
    const Pair<V> square = product(s, s), cube = product(square, s);
    const Pair<V> second = product(cube, pair<V>(TWO_THIRDS, TWO_THIRDS_REST));
    const V rest = cube.high * square.high *
                   horner(square.high, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19,
                          2.0 / 21, 2.0 / 23, 2.0 / 25);

    const Pair<V> of_m = exact_sum(2.0 * s.high, second.high), of_e = product(Pair<V>{e, V{}}, pair<V>(LN2, LN2_REST));
    const Pair<V> both = exact_sum(of_e.high, of_m.high);
    return exact_sum(both.high, both.low + of_e.low + (of_m.low + 2.0 * s.low + second.low + rest));
}

template <class V> OUT_OF_LINE V logarithm_times(V x, double factor, double rest_of_the_factor) {
    const Pair<V> result = product(precise_logarithm(x), pair<V>(factor, rest_of_the_factor));
    return x > 0.0 ? (x < INFINITE ? result.high + result.low : x) : every<V>(NOT_A_NUMBER);
}
template <class V> INLINE V logarithm(V x) { return logarithm_times(x, 1.0, 0.0); }
template <class V> INLINE V logarithm_2(V x) { return logarithm_times(x, LOG2_E, LOG2_E_REST); }
template <class V> INLINE V logarithm_10(V x) { return logarithm_times(x, LOG10_E, LOG10_E_REST); }

template <class V> OUT_OF_LINE V power(V base, V exponent) {
    const V size = magnitude(base), one = every<V>(1.0);
    Pair<V> log = precise_logarithm(size);
    log.high = size == 0.0 ? every<V>(-INFINITE) : size < INFINITE ? log.high : size;
    const Pair<V> wanted = product(log, Pair<V>{exponent, V{}});
    const V x = bounded_exponent(wanted.high), low = x == wanted.high ? wanted.low : V{};

    const V k = round_down(fused(x, every<V>(LOG2_E), every<V>(0.5)));
    const Pair<V> r = exact_sum(fused(k, every<V>(-LN2), x), fused(k, every<V>(-LN2_REST), low));
    const Pair<V> square = product(r, r), beyond_one = exact_sum(r.high, 0.5 * square.high);
    const Pair<V> sum = exact_sum(one, beyond_one.high);
    const V rest = fused(square.high * r.high, tail_of_exp(r.high), r.low + 0.5 * square.low + beyond_one.low + sum.low);
    V result = size == 1.0 ? one : scaled(sum.high + rest, k);

    const V half = 0.5 * exponent;
    const V of_a_negative = round_down(half) == half ? result : -result;
    result = base < 0.0 ? (round_down(exponent) == exponent ? of_a_negative : every<V>(NOT_A_NUMBER)) : result;
    return exponent == 0.0 ? one : result;
}
