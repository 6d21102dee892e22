// Binomial draws across lanes, in float32: inversion for a mean under 10, and above that the transformed
// rejection of Hoermann (1993, BTRS). Neither approximates the distribution beyond rounding.

// Sound arithmetic fails this often with a chance under 1e-40. A faulty device must reach its self-check, not hang.
constexpr int MOST_ATTEMPTS = 100;

// log((a + d - 1)! / (a - 1)!) - d log a, by Stirling's leading terms, arranged so that nothing large cancels.
INLINE Real log_factorial_ratio(Real a, Real d) {
    Real end = a + d;
    Real s = d / (a + end), s2 = s * s;
    Real cubic = s * s2 * horner(s2, 2.0f / 3, 2.0f / 5, 2.0f / 7, 2.0f / 9);  // log(end / a) - 2 s
    Real value = mul_add(d - 1.0f, s, (end - 0.5f) * cubic);
    Mask far = s2 > 0.03f;
    if (any(far)) value = far ? mul_add(end - 0.5f, logarithm(end / a), -d) : value;
    return value;
}

// log((x - 1)!) minus Stirling's leading terms, for whole x >= 1.
INLINE Real stirling_remainder(Real x) {
    Real inverse = 1.0f / x;
    Real series = inverse * horner(inverse * inverse, 1.0f / 12, -1.0f / 360, 1.0f / 1260, -1.0f / 1680);
    return x == 1.0f ? real(0.081061467f) : x == 2.0f ? real(0.041340696f) : series;
}

INLINE Int binomial_by_rejection(Stream& stream, Int trials, Real p, Mask drawing) {
    Real n = to_real(trials), q = 1.0f - p;
    Real deviation = square_root(n * p * q);
    Real b = mul_add(2.53f, deviation, 1.15f);
    Real a = mul_add(0.0248f, b, mul_add(0.01f, p, -0.0873f));
    Real height = (2.83f + 5.1f / b) * deviation;
    // Candidates are offsets from the mode, which float32 holds exactly however large the count is.
    Real mode = round_down(mul_add(n, p, p));
    Real excess = mul_add(n, p, -mode);
    Real below = mode + 1.0f, above = n - mode + 1.0f;
    Real tilt = log_one_plus((mul_add(2.0f, p, excess) - 1.0f) / (below * q));
    Real at_mode = stirling_remainder(below) + stirling_remainder(above);
    Real accepted = {};
    int attempts = 0;
    do {
        Real u = stream.uniform(drawing) - 0.5f, v = stream.uniform(drawing);
        Real steep = 1.0f / greater(0.5f - magnitude(u), 1e-8f);
        Real offset = round_down(mul_add(mul_add(a + a, steep, b), u, excess + 0.5f));
        // Past 20 deviations the chance is under 1e-30.
        Mask possible = drawing & (offset > -below) & (offset < above) & (magnitude(offset) < 20.0f * deviation);
        offset = possible ? offset : Real{};
        Real log_chance = mul_add(offset, tilt, at_mode)
            - (log_factorial_ratio(below, offset) + stirling_remainder(below + offset))
            - (log_factorial_ratio(above, -offset) + stirling_remainder(above - offset));
        Mask accept = possible & (logarithm(v * height / mul_add(a * steep, steep, b)) <= log_chance);
        accepted = accept ? offset : accepted;
        drawing = drawing & !accept;
    } while (any(drawing) && ++attempts < MOST_ATTEMPTS);
    return to_int(mode) + to_int(accepted);
}

INLINE Int binomial_by_inversion(Stream& stream, Int trials, Real p, Mask drawing) {
    Real n = to_real(trials), odds = p / (1.0f - p);
    Real none = exponential(n * log_one_plus(-p));
    Real result = {};
    int attempts = 0;
    do {
        Real u = stream.uniform(drawing), term = none;
        Mask searching = drawing & (u > term);
        result = drawing ? Real{} : result;
        for (float k = 1.0f; any(searching); k += 1.0f) {
            u -= searching ? term : Real{};
            term = searching ? term * (odds * (n - (k - 1.0f)) * (1.0f / k)) : term;
            result = searching ? real(k) : result;
            searching = searching & (u > term) & (term > 1e-12f);
        }
        // The rounded terms can sum to just under u. Such a draw is made again.
        drawing = drawing & (u > term);
    } while (any(drawing) && ++attempts < MOST_ATTEMPTS);
    return to_int(result);
}

// Out of line, a GPU would pass the stream through local memory. Only a 2 x 2 game has few enough calls.
#if defined(ONE_LANE) && STRATEGIES_1 + STRATEGIES_2 == 4
INLINE
#else
OUT_OF_LINE
#endif
Int binomial(Stream& shared, Int trials, Real chance) {
    Stream stream = shared;
    Mask flipped = chance > 0.5f;
    Real p = flipped ? 1.0f - chance : chance;
    Mask drawing = (trials > 0) & (p > NEGLIGIBLE);
    Mask many = drawing & (to_real(trials) * p >= 10.0f), few = drawing & !many;
    Int result = {};
    // Lanes that sit a method out are given harmless arguments.
    if (any(many)) {
        Int drawn = binomial_by_rejection(stream, many ? trials : Int{} + 4000, many ? p : real(0.5f), many);
        result = many ? drawn : result;
    }
    if (any(few)) {
        Int drawn = binomial_by_inversion(stream, few ? trials : Int{}, few ? p : real(0.5f), few);
        result = few ? drawn : result;
    }
    shared = stream;
    return flipped ? trials - result : result;
}
