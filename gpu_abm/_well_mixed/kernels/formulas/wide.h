// float64 arithmetic for users' formulas, in which terms may cancel, and ties must be seen. A Wide holds half of the
// lanes on a CPU. As elsewhere, only correctly rounded operations are used.

#ifdef ONE_LANE
typedef double Wide;
typedef u64 WideBits;
INLINE WideBits raw(Wide value) { return (u64)__double_as_longlong(value); }
INLINE Wide cooked(WideBits bits) { return __longlong_as_double((i64)bits); }
INLINE double of_lane(Wide value, int) { return value; }
template <class F> INLINE Wide gather_wide(F value_of_lane) { return value_of_lane(0); }
INLINE Wide root(Wide value) { return sqrt(value); }
#else
typedef double Wide __attribute__((vector_size(4 * LANES)));
typedef u64 WideBits __attribute__((vector_size(4 * LANES)));
INLINE WideBits raw(Wide value) { return (WideBits)value; }
INLINE Wide cooked(WideBits bits) { return (Wide)bits; }
INLINE double of_lane(Wide value, int l) { return value[l]; }
template <class F> INLINE Wide gather_wide(F value_of_lane) {
    Wide values = {};
    UNROLL for (int l = 0; l < LANES / 2; ++l) values[l] = value_of_lane(l);
    return values;
}
INLINE Wide root(Wide value) { return gather_wide([&](int l) INLINED { return __builtin_sqrt(value[l]); }); }
#endif

INLINE Wide wide(double value) { return value - Wide{}; }
INLINE Wide wide_greater(Wide a, Wide b) { return a > b ? a : b; }
// What has no value becomes `low`.
INLINE Wide within(Wide value, Wide low, Wide high) { return value > low ? (value < high ? value : high) : low; }
INLINE Wide infinite() { return cooked(WideBits{} + 0x7ff0000000000000ull); }
INLINE Wide no_value() { return cooked(WideBits{} + 0x7ff8000000000000ull); }

// Adding and taking away this much rounds to a whole number, and leaves that number in the low bits between.
constexpr double ROUNDER = 0x1.8p52;

INLINE Wide series(Wide, double last) { return wide(last); }
template <class... Rest> INLINE Wide series(Wide x, double first, Rest... rest) { return series(x, rest...) * x + first; }

static OUT_OF_LINE Wide wide_exponential(Wide x) {
    x = x < -750.0 ? wide(-750.0) : x > 710.0 ? wide(710.0) : x;
    const Wide k = (x * 1.4426950408889634 + ROUNDER) - ROUNDER, r = (x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    const Wide near_one = series(r, 1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880,
                                 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800);
    // In two factors, since 2^k itself may be out of range.
    const Wide part = (k * 0.5 + ROUNDER) - ROUNDER;
    return near_one * cooked((raw(part + ROUNDER) + 1023) << 52) * cooked((raw((k - part) + ROUNDER) + 1023) << 52);
}

static OUT_OF_LINE Wide wide_logarithm(Wide x) {
    const Wide normal = x < 0x1p-1000 ? x * 0x1p100 : x;
    const WideBits biased = (raw(normal) + (0x3ff0000000000000ull - 0x3fe6a09e667f3bcdull)) >> 52;
    const Wide m = cooked(raw(normal) - ((biased - 1023) << 52));  // between sqrt(1/2) and sqrt(2)
    const Wide e = cooked(biased | 0x4330000000000000ull) - (x < 0x1p-1000 ? wide(0x1p52 + 1123) : wide(0x1p52 + 1023));
    const Wide s = (m - 1.0) / (m + 1.0);
    const Wide odd = series(s * s, 2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21);
    const Wide value = e * 0x1.62e42fee00000p-1 + (s * odd + e * 0x1.a39ef35793c76p-33);
    return x > 0.0 ? (x < infinite() ? value : x) : x == 0.0 ? -infinite() : no_value();
}

// The operations of game_model/_formulas/steps.py, with NumPy's answers where there is no finite one.
struct Points {
    static INLINE Wide constant(Wide value) { return value; }
    static INLINE Wide add(Wide a, Wide b) { return a + b; }
    static INLINE Wide subtract(Wide a, Wide b) { return a - b; }
    static INLINE Wide multiply(Wide a, Wide b) { return a * b; }
    static INLINE Wide divide(Wide a, Wide b) { return a / b; }
    static INLINE Wide negative(Wide a) { return -a; }
    static INLINE Wide square(Wide a) { return a * a; }
    static INLINE Wide absolute(Wide a) { return cooked(raw(a) & 0x7fffffffffffffffull); }
    static INLINE Wide maximum(Wide a, Wide b) { return a != a ? a : a > b ? a : b; }
    static INLINE Wide minimum(Wide a, Wide b) { return a != a ? a : a < b ? a : b; }
    static INLINE Wide exp(Wide a) { return wide_exponential(a); }
    static INLINE Wide log(Wide a) { return wide_logarithm(a); }
    static INLINE Wide sqrt(Wide a) { return root(a); }
    static INLINE Wide power(Wide a, Wide b) {
        const Wide size = wide_exponential(b * wide_logarithm(absolute(a)));
        const Wide half = b * 0.5, whole = (b + ROUNDER) - ROUNDER, even = (half + ROUNDER) - ROUNDER;
        const Wide of_negative = half == even ? size : b == whole ? -size : no_value();
        return b == 0.0 ? wide(1.0) : a == 1.0 ? a : a < 0.0 ? of_negative : size;
    }
};
