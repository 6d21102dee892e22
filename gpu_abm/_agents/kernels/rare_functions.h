// The functions of `math` that models seldom use. Each takes one lane, and is within a few units of the last place.

constexpr double PI = 3.141592653589793;
constexpr double HALF_PI[3] = {1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33};

static OUT_OF_LINE double log_one_plus(double x) {
    const double sum = 1.0 + x;
    return x == INFINITE ? x : logarithm(sum) + (x - (sum - 1.0)) / sum;  // it restores what rounding the sum has lost
}

static OUT_OF_LINE double exp_less_one(double x) {
    return magnitude(x) < 0.35 ? fused(x * x, fused(tail_of_exp(x), x, 0.5), x) : exponential(x) - 1.0;
}

static OUT_OF_LINE double hyperbolic_tangent(double x) {
    const double grown = exp_less_one(2.0 * smaller(magnitude(x), 25.0));
    return with_sign(grown / (grown + 2.0), x);
}

static OUT_OF_LINE double hyperbolic_cosine(double x) {
    const double root = exponential(0.5 * magnitude(x));  // exp(x) itself overflows sooner than half of it
    return 0.5 * root * root + 0.5 / root / root;
}

static OUT_OF_LINE double hyperbolic_sine(double x) { return hyperbolic_tangent(x) * hyperbolic_cosine(x); }

// The sine of x plus so many quarter turns. Beyond 2^50, neighbouring doubles are too far apart to mean an angle.
static OUT_OF_LINE double turned_sine(double x, int quarters) {
    if (!(magnitude(x) < 0x1p50)) return NOT_A_NUMBER;
    constexpr double FIRST = HALF_PI[0], SECOND = HALF_PI[1], THIRD = HALF_PI[2];
    const double k = round_down(fused(x, 2 / PI, 0.5)), r = fused(-k, THIRD, fused(-k, SECOND, fused(-k, FIRST, x)));
    const int quadrant = ((i64)k + quarters) & 3;
    double of_the_sine = 1.0, of_the_cosine = 1.0;
    UNROLL for (int n = 20; n > 0; n -= 2) {
        of_the_sine = fused(of_the_sine, r * r * (-1.0 / (n * (n + 1))), 1.0);
        of_the_cosine = fused(of_the_cosine, r * r * (-1.0 / (n * (n - 1))), 1.0);
    }
    const double value = quadrant & 1 ? of_the_cosine : r * of_the_sine;
    return quadrant & 2 ? -value : value;
}
INLINE double sine(double x) { return turned_sine(x, 0); }
INLINE double cosine(double x) { return turned_sine(x, 1); }
INLINE double tangent(double x) { return sine(x) / cosine(x); }

// The angle of the point (x, y). Two halvings bring its tangent below 0.2, where Gregory's series is quick.
static OUT_OF_LINE double angle(double y, double x) {
    if (x != x || y != y) return NOT_A_NUMBER;
    const double across = magnitude(x), up = magnitude(y);
    double t = smaller(across, up) / larger(across, up), series = 0.0;
    for (int halving = 0; halving < 2; ++halving) t /= 1.0 + square_root(fused(t, t, 1.0));
    UNROLL for (int n = 25; n > 0; n -= 2) series = fused(series, -t * t, 1.0 / n);
    double result = across == up ? (up ? PI / 4 : 0.0) : 4.0 * t * series;
    if (up > across) result = PI / 2 - result;
    return with_sign(bits_of(x) & SIGN ? PI - result : result, y);
}
INLINE double arctangent(double x) { return angle(x, 1.0); }
INLINE double arcsine(double x) { return angle(x, square_root((1.0 - x) * (1.0 + x))); }
INLINE double arccosine(double x) { return angle(square_root((1.0 - x) * (1.0 + x)), x); }

static OUT_OF_LINE double hypotenuse(double x, double y) {
    const double most = larger(magnitude(x), magnitude(y));
    const double scale = most > 0x1p500 ? 0x1p-600 : most < 0x1p-500 ? 0x1p600 : 1.0;
    return square_root(fused(x * scale, x * scale, y * scale * (y * scale))) / scale;
}

// By formula 7.1.6 of Abramowitz and Stegun, whose terms are all positive.
static OUT_OF_LINE double error_function(double x) {
    if (!(magnitude(x) < 6.0)) return x == x ? with_sign(1.0, x) : x;
    double term = x, sum = x;
    ROLLED for (int n = 3; magnitude(term) > 0x1p-56 * magnitude(sum); n += 2) sum += term *= 2.0 * x * x / n;
    return with_sign(smaller(magnitude(1.1283791670955126 * exponential(-x * x) * sum), 1.0), x);
}

// These two are exact below 2^53. Each loop ends at the latest when its result has become infinite.
static OUT_OF_LINE double factorial(double n) {
    double result = 1.0;
    ROLLED for (double factor = 2.0; factor <= n && result < INFINITE; ++factor) result *= factor;
    return result;
}

static OUT_OF_LINE double combinations(double n, double k) {
    if (!(0.0 <= k && k <= n)) return 0.0;
    k = smaller(k, n - k);
    double result = 1.0;
    ROLLED for (double i = 1.0; i <= k && result < INFINITE; ++i) {
        const double factor = n - k + i;
        result = result * factor < 0x1p62 ? (double)((i64)result * (i64)factor / (i64)i) : result / i * factor;
    }
    return result;
}
