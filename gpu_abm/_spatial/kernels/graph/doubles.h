// Logarithms and exponentials of one double, to about one part in 1e13. A library's differ between CPU and GPU.

INLINE u64 bits_of_double(double value) {
    u64 bits;
    COPY_BYTES(&bits, &value, 8);
    return bits;
}

INLINE double double_of_bits(u64 bits) {
    double value;
    COPY_BYTES(&value, &bits, 8);
    return value;
}

INLINE double size_of(double value) {
#ifdef ONE_LANE
    return fabs(value);
#else
    return __builtin_fabs(value);
#endif
}

INLINE double larger(double a, double b) { return a > b ? a : b; }

// log((1 + s) / (1 - s)), for s within 0.172 of 0.
INLINE double log_of_ratio(double s) {
    const double x = s * s, x2 = x * x;
    const double low = (2 + x * (2.0 / 3)) + x2 * (2.0 / 5 + x * (2.0 / 7));
    const double high = (2.0 / 9 + x * (2.0 / 11)) + x2 * (2.0 / 13 + x * (2.0 / 15));
    return s * (low + x2 * x2 * high);
}

constexpr double LOG_OF_TWO = 0.6931471805599453;

// For positive, normal x.
INLINE double log_of(double x) {
    const i64 e = (i64)(bits_of_double(x) - 0x3fe6a09e667f3bcdull) >> 52;
    const double m = double_of_bits(bits_of_double(x) - ((u64)e << 52));
    return (double)e * LOG_OF_TWO + log_of_ratio((m - 1) / (m + 1));
}

// For 0 <= p < 1.
INLINE double log_of_one_less(double p) { return p < 0.25 ? log_of_ratio(p / (p - 2)) : log_of(1 - p); }

// -1 / log(1 - p), for 0 < p <= 1. Times a unit exponential, it is the wait for a step of chance p.
// For a small p, Gregory's series is cheaper.
INLINE double scale_of_a_wait(double p) {
    if (p > 0x1p-7) return -1 / log_of_one_less(p < 1 ? p : 1 - 0x1p-53);
    return 1 / p - ((1.0 / 2 + p * (1.0 / 12)) + p * p * ((1.0 / 24 + p * (19.0 / 720)) + p * p * (3.0 / 160)));
}

// The whole number nearest to x / log 2.
INLINE double doublings_in(double x) {
    const double y = x * (1 / LOG_OF_TWO);
    return size_of(y) < 0x1p51 ? (y + 0x1.8p52) - 0x1.8p52 : y;
}

// exp(x) / 2^level, for a whole level, which changes no digit of it. It is kept within 2^-900 and 2^600.
INLINE double exp_of(double x, double level = 0) {
    const double whole = doublings_in(x), f = (x * (1 / LOG_OF_TWO) - whole) * LOG_OF_TWO, f2 = f * f, f4 = f2 * f2;
    const double low = (1 + f) + f2 * (1.0 / 2 + f * (1.0 / 6));
    const double middle = (1.0 / 24 + f * (1.0 / 120)) + f2 * (1.0 / 720 + f * (1.0 / 5040));
    const double high = (1.0 / 40320 + f * (1.0 / 362880)) + f2 * (1.0 / 3628800 + f * (1.0 / 39916800));
    const double shift = larger(whole - level, -900);
    return (low + f4 * (middle + f4 * high)) * double_of_bits((u64)((int)(shift < 600 ? shift : 600) + 1023) << 52);
}
