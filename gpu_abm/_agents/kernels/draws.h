// Random numbers. Each draw is a function of the seed, the replica, the MCS and its own place in the program.
//
// A loop that draws has a stream, which is that of Wang Yi's generator wyrand from a start that the enclosing
// stream gives. Each draw in the loop's body has its own position in each turn, whether or not it is made. So a draw is
// the same in all the lanes, under any branch, and no lane can move another's numbers.

constexpr u64 INCREMENT = 0xa0761d6478bd642full;

INLINE u64 word_at(u64 stream, u64 position) {
    const u64 z = stream + position * INCREMENT;
    return folded_product(z, z ^ 0xe7037ed1a0b428dbull);
}

// A stream's start goes through the finaliser of SplitMix64 (Steele, Lea and Flood, 2014). It is one to one, and it
// takes neighbouring seeds far apart.
INLINE u64 mixed(u64 z) {
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ull;
    z = (z ^ z >> 27) * 0x94d049bb133111ebull;
    return z ^ z >> 31;
}
INLINE u64 stream_at(u64 stream, u64 position) { return mixed(stream + position * INCREMENT); }

INLINE double uniform_from(u64 word) { return (double)(i64)(word >> 11) * 0x1p-53; }
INLINE int below(int count, u64 word) { return (int)high_product(word, (u64)count); }

// The logit of a uniform number, to about one part in 1e13. It is quick, and calls nothing.
INLINE double logistic_from(u64 word) {
    const double uniform = (double)(i64)(word >> 11 | 1) * 0x1p-53, odds = uniform / (1.0 - uniform);
    // The odds are 2^e m, with m between sqrt(1/2) and sqrt(2). log m = 2 atanh s.
    const i64 e = (i64)(bits_of(odds) - 0x3fe6a09e667f3bcdull) >> 52;
    const double m = from_bits(bits_of(odds) - ((u64)e << 52)), s = (m - 1.0) / (m + 1.0);
    return fused((double)e, LN2, s * horner(s * s, 2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13, 2.0 / 15));
}

// Marsaglia's polar method.
static OUT_OF_LINE double normal_from(u64 stream) {
    for (u64 position = 0;; position += 2) {
        const double x = 2.0 * uniform_from(word_at(stream, position)) - 1.0;
        const double y = 2.0 * uniform_from(word_at(stream, position + 1)) - 1.0;
        const double square = fused(x, x, y * y);
        if (0.0 < square && square < 1.0) return x * square_root(-2.0 * logarithm(square) / square);
    }
}
