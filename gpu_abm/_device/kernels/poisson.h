// Poisson draws for batches, which are approximate in any case: one uniform number each, by inversion.
// From a mean of 10 on, a series gives the quantile, and the chances are off by at most 0.02 / mean^2 in all.

constexpr float LEAST_MEAN_OF_THE_SERIES = 10.0f;

// The quantile's expansion about the normal's, to the term in 1 / mean (Giles, 2016, ACM TOMS 42, 7).
INLINE Int poisson_by_series(Real uniform, Real mean) {
    const Real z = normal_quantile(uniform), square = z * z, deviation = square_root(mean), inverse = 1.0f / deviation;
    const Real second = z * horner(square, -1.0f / 36, -1.0f / 72), third = horner(square, -8.0f / 405, 7.0f / 810, 1.0f / 270);
    // As an offset from the mean's whole part, which float32 holds exactly however large the count is.
    const Real whole = round_down(mean), first = (mean - whole) + horner(square, 1.0f / 3, 1.0f / 6);
    const Real offset = mul_add(mul_add(third, inverse, second), inverse, mul_add(deviation, z, first));
    return to_int(whole) + to_int(round_down(greater(offset, -whole)));
}

// 1 / k. Under a mean of 10, the 40th term is far too small to be added, so a CPU's table is long enough.
#ifdef ONE_LANE
INLINE float reciprocal(int k) { return 1.0f / k; }
#else
struct Reciprocals {
    float of[64] = {};
    constexpr Reciprocals() { for (int k = 1; k < 64; ++k) of[k] = 1.0f / k; }
};
TABLE Reciprocals RECIPROCALS;
INLINE float reciprocal(int k) { return RECIPROCALS.of[k]; }
#endif

// The terms are taken four at a time, since a wrongly guessed end of the loop costs more than that.
INLINE Int poisson_by_terms(Real uniform, Real mean) {
    Real term = exponential(-mean), left = uniform - term;
    Int drawn = {};
    for (int k = 0;; k += 4) {
        UNROLL for (int more = 1; more <= 4; ++more) {
            drawn = left > 0.0f ? drawn + 1 : drawn;
            left -= term *= mean * reciprocal(k + more);
        }
        // The rounded terms can sum to just under the uniform number, so a tiny one ends the search.
        const Mask searching = (left > 0.0f) & (term > 1e-9f);
        if (!any(searching)) return drawn;
        left = searching ? left : Real{}, term = searching ? term : Real{};
    }
}

// A mean that a uniform number cannot tell from zero uses none.
// A large game calls it from one loop. Written out for each move of a middling one, it would take long to compile.
#if LARGE || MOVES <= 12
INLINE
#else
OUT_OF_LINE
#endif
Int poisson(Stream& stream, Real mean) {
    const Mask drawing = mean > 1e-8f, many = mean >= LEAST_MEAN_OF_THE_SERIES, few = drawing & !many;
    const Real uniform = stream.uniform(drawing);
    Int drawn = {};
    if (any(few)) drawn = poisson_by_terms(uniform, few ? mean : Real{});
    if (any(many)) drawn = many ? poisson_by_series(uniform, greater(mean, LEAST_MEAN_OF_THE_SERIES)) : drawn;
    return drawn;
}
