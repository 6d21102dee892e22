// Logarithms and exponentials to about one part in 1e7. A library's differ between CPU and GPU.

constexpr float LN2 = 0.69314718f;
constexpr float BELOW_ONE = 0.99999994f;

// Chances under this count as none. It keeps clear of denormals, which a GPU flushes and a CPU does not.
constexpr float NEGLIGIBLE = 1e-30f;

INLINE Real horner(Real, float last) { return real(last); }
template <class... Rest> INLINE Real horner(Real x, float first, Rest... rest) {
    return mul_add(horner(x, rest...), x, first);
}

// For positive, normal x = 2^e (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
INLINE Real logarithm(Real x) {
    Int e = (bits_of(x) - 0x3f3504f3) >> 23;
    Real f = from_bits(bits_of(x) - (Int)((Bits)e << 23)) - 1.0f;
    // A least-squares fit of log(1 + f) / f on that interval, to 4e-8.
    Real ratio = horner(f, 1.0f, -0.5f, 0.33333969f, -0.25001261f, 0.19961147f, -0.16578959f, 0.14934175f,
                        -0.14262831f, 0.086427703f);
    return mul_add(to_real(e), LN2, f * ratio);
}

// log(1 + x) for x > -1. The second term restores what rounding 1 + x has lost.
INLINE Real log_one_plus(Real x) {
    Real sum = 1.0f + x;
    return logarithm(sum) + (x - (sum - 1.0f)) / sum;
}

// For -80 < x < 80.
INLINE Real exponential(Real x) {
    Real e = round_down(mul_add(x, 1.442695f, 0.5f));
    Real f = mul_add(e, 1.9046542e-9f, mul_add(e, -LN2, x));
    Real series = horner(f, 1.0f, 1.0f, 1.0f / 2, 1.0f / 6, 1.0f / 24, 1.0f / 120, 1.0f / 720, 1.0f / 5040);
    return series * from_bits((to_int(e) + 127) << 23);
}

// exp(x), and exp(x) - 1 with no cancelling near 0. It has the same range.
struct Exponential {
    Real value, less_one;

    INLINE explicit Exponential(Real x) {
        const Real e = round_down(mul_add(x, 1.442695f, 0.5f)), power = from_bits((to_int(e) + 127) << 23);
        const Real f = mul_add(e, 1.9046542e-9f, mul_add(e, -LN2, x));
        const Real series = f * horner(f, 1.0f, 1.0f / 2, 1.0f / 6, 1.0f / 24, 1.0f / 120, 1.0f / 720, 1.0f / 5040);
        value = fused(series, power, power), less_one = fused(series, power, power - 1.0f);
    }
};

// The standard normal's quantile, to 1e-5 within 2.9 deviations and to 1e-4 beyond, for 2e-10 < u < 1.
// Both polynomials are least-squares fits, in the variables that Giles (2011) chose for erfinv.
INLINE Real normal_quantile(Real u) {
    const Real w = -logarithm(4.0f * u * (1.0f - u));
    Real ratio = horner(w, 1.2533165f, 0.32806796f, 0.016487209f, -0.0034631421f, -0.00012270336f, 7.0082802e-05f, -4.7341068e-06f);
    if (any_above(w, real(5.0f))) {
        const Real root = square_root(greater(w, 5.0f));
        ratio = w > 5.0f ? horner(root, 2.6345477f, -3.0378628f, 2.8881183f, -1.00441f, 0.19730337f, -0.020694885f, 0.00090367004f) : ratio;
    }
    return ratio * mul_add(2.0f, u, -1.0f);
}
