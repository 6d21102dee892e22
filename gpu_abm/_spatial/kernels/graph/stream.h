// Birth-death takes any number of random words at a step. They come from SplitMix64 (Steele, Lea and Flood, 2014), which
// starts at a place that the step gives, under a key that Philox draws for the replica every 2^24 steps.

INLINE u64 high_product(u64 a, u64 b) {
#ifdef ONE_LANE
    return __umul64hi(a, b);
#else
    return (unsigned __int128)a * b >> 64;
#endif
}

struct StepStream {
    static constexpr u64 GAMMA = 0x9e3779b97f4a7c15ull, ROOM_OF_A_STEP = 65537;
    u64 seed;
    i64 replica, keyed = 1ll << 62;
    u64 key = 0, state = 0;

    INLINE StepStream(const Job& job, i64 replica) : seed(job.keys[0][0] | job.keys[0][1] << 32), replica(replica) {}

    INLINE void begin(i64 step) {
        if (__builtin_expect(step >> 24 != keyed, 0)) {
            keyed = step >> 24;
            u32 words[4] = {(u32)keyed, (u32)(keyed >> 32), (u32)replica, (u32)(replica >> 32) | OF_A_STREAM << 16};
            philox(seed, words);
            key = (u64)words[0] << 32 | words[1];
        }
        state = key + (u64)step * (ROOM_OF_A_STEP * GAMMA);
    }

    INLINE u64 next() {
        u64 z = state += GAMMA;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ull;
        z = (z ^ z >> 27) * 0x94d049bb133111ebull;
        return z ^ z >> 31;
    }

    // Strictly between 0 and 1.
    static INLINE double fraction_of(u64 word) { return (double)(i64)(word >> 11 | 1) * 0x1p-53; }
    INLINE double uniform() { return fraction_of(next()); }
    INLINE u32 below(u32 limit) { return (u32)high_product(next(), limit); }
};
