// A multinomial draw, a category at a time. A category whose chance is zero uses no random number.

template <bool MOSTLY_EMPTY> struct Multinomial {
    Int left;  // trials not yet given out
    Real mass = real(1.0f);

    INLINE Multinomial(Stream&, Int trials) : left(trials) {}

    INLINE Int next(Stream& stream, Real p) {
        Int times = {};
        if (any((left > 0) & (p > 0.0f))) times = binomial(stream, left, p / greater(mass, greater(p, NEGLIGIBLE)));
        left -= times;
        mass -= p;
        return times;
    }
};

// Among thousands of categories, most get no trial. So the trials are points on the chances laid end to end, and
// an unlikely category only looks whether the next point falls within it.
template <> struct Multinomial<true> {
    Int left;
    Real mass = real(1.0f), gap = {};  // `gap` is from the start of the next category to the next point

    INLINE Multinomial(Stream& stream, Int trials) : left(trials) { gap = first_point(stream, left, mass, left > 0); }

    // The least of `points` uniforms on (0, width).
    static OUT_OF_LINE Real first_point(Stream& stream, Int points, Real width, Mask drawing) {
        Real x = logarithm(stream.uniform(drawing)) / greater(to_real(points), 1.0f);
        Real part = -x * horner(x, 1.0f, 1.0f / 2, 1.0f / 6, 1.0f / 24);  // 1 - exp(x)
        if (any(x < -0.05f)) part = x < -0.05f ? 1.0f - exponential(x) : part;
        return points > 0 ? part * greater(width, 0.0f) : real(2.0f);
    }

    INLINE Int next(Stream& stream, Real p) {
        Int times = {};
        const Mask likely = to_real(left) * p > 4.0f * greater(mass, 0.0f);
        if (any(likely)) {
            times = binomial(stream, likely ? left : Int{}, p / greater(mass, greater(p, NEGLIGIBLE)));
            left -= times;
            gap = likely ? first_point(stream, left, mass - p, likely) + p : gap;
        }
        mass -= p;
        gap -= p;
        for (Mask within; any(within = (gap < 0.0f) & (left > 0));) {
            times += within ? Int{} + 1 : Int{};
            left -= within ? Int{} + 1 : Int{};
            gap += within ? first_point(stream, left, mass - gap, within) : Real{};
        }
        return times;
    }
};
