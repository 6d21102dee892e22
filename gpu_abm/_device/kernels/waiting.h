// Waiting for many successes at once.

// Marsaglia and Tsang (2000), for a shape of 1 or more. The normal comes from the polar method.
INLINE Real gamma(Stream& stream, Real shape) {
    const Real d = shape - 1.0f / 3, c = 1.0f / square_root(9.0f * d);
    Real result = shape;
    Mask drawing = every_lane();
    int attempts = 0;
    do {
        const Real u = mul_add(2.0f, stream.uniform(drawing), -1.0f), v = mul_add(2.0f, stream.uniform(drawing), -1.0f);
        const Real square = mul_add(u, u, v * v), inside = lesser(greater(square, 1e-15f), BELOW_ONE);
        const Real normal = u * square_root(-2.0f * logarithm(inside) / inside), step = greater(c * normal, -0.999f);
        const Real rise = step * horner(step, 3.0f, 3.0f, 1.0f);  // (1 + step)^3 - 1
        const Real log_chance = mul_add(0.5f * normal, normal, d * mul_add(3.0f, log_one_plus(step), -rise));
        const Mask accept = (logarithm(stream.uniform(drawing)) < log_chance) & drawing & (square < 1.0f) & (step > -0.999f);
        result = accept ? mul_add(d, rise, d) : result;
        drawing = drawing & !accept;
    } while (any(drawing) && ++attempts < MOST_ATTEMPTS);
    return result;
}

// The failures before so many successes, up to some millions: a Poisson number whose mean has a gamma distribution.
// A binomial of 2^30 trials stands for the Poisson. The variance is short by successes / 2^30, as little as rounding.
INLINE Int negative_binomial(Stream& stream, Int successes, Real p) {
    const Real mean = gamma(stream, to_real(successes)) * ((1.0f - p) / p);
    return binomial(stream, Int{} + (1 << 30), mean * 0x1p-30f);
}

// Of `marked` places, spread at random among `places`, those that are among the `first`. Both are under 2^24.
INLINE Int hypergeometric(Stream& stream, Int marked, Real places, Real first) {
    Int found = {};
    for (Mask drawing; any(drawing = marked > 0); marked -= 1, places -= 1.0f) {
        const Mask hit = drawing & (stream.uniform(drawing) * places < first - to_real(found));
        found += hit ? Int{} + 1 : Int{};
    }
    return found;
}
