// The counter-based generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), for many steps at once.
//
// A step's four random words are a function of the seed, the replica's number and the step's number alone. So any stretch
// of steps can be drawn on its own, in any order, on a CPU or a GPU. A value holds one number for each of LANES steps.

#ifdef ONE_LANE
#define COPY_BYTES memcpy
#else
#define COPY_BYTES __builtin_memcpy
#endif

// Products of 32-bit words take 64 bits, so a vector of steps is split into its even and its odd ones. Only the low
// half of each element counts.
#ifdef ONE_LANE
typedef u64 Half;
constexpr int HALVES = 1;
INLINE Half half_of(Bits words, int) { return words; }
INLINE Bits rejoined(const Half (&halves)[1]) { return (u32)halves[0]; }
INLINE Bits high_halves(const Half (&halves)[1]) { return halves[0] >> 32; }
#else
typedef u64 Half __attribute__((vector_size(4 * LANES)));
constexpr int HALVES = 2;
INLINE Half half_of(Bits words, int odd) { return (Half)words >> 32 * odd; }
INLINE Bits alternating(Half even, Half odd) {
#if defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512F__)
    return (Bits)_mm256_blend_epi32((__m256i)even, (__m256i)odd, 0xaa);
#else
    return (Bits)((even & 0xffffffffu) | (odd & ~(u64)0xffffffffu));
#endif
}
INLINE Bits rejoined(const Half (&halves)[2]) { return alternating(halves[0], halves[1] << 32); }
INLINE Bits high_halves(const Half (&halves)[2]) { return alternating(halves[0] >> 32, halves[1]); }
#endif

INLINE Half times(Half a, u32 by) {
#if defined(__AVX512F__) && !defined(ONE_LANE)
    return (Half)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64(by));
#elif defined(__AVX2__) && defined(__FMA__) && !defined(ONE_LANE)
    return (Half)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(by));
#else
    return (a & 0xffffffffu) * by;
#endif
}

typedef u64 Keys[10][2];  // by round
enum : u32 { OF_A_STEP, OF_MUTATION, OF_A_STREAM };  // the purposes that philox.py lists

// philox() of random.h, across lanes, for steps that share their high 32 bits with `base`.
struct Philox {
    Half keys[10][2], high, replica_low, replica_high;

    INLINE Philox(const Keys& given, i64 replica, i64 base, u32 purpose)
        : high(Half{} + (u64)(base >> 32)), replica_low(Half{} + (u64)replica), replica_high(Half{} + (u64)(replica >> 32 | purpose << 16)) {
        UNROLL for (int round = 0; round < 10; ++round) keys[round][0] = Half{} + given[round][0], keys[round][1] = Half{} + given[round][1];
    }

    // Of N x LANES steps, from a multiple of LANES. Each round waits for the last, so a CPU does best with several.
    template <int N> INLINE void words(i64 step, Bits (*words)[4]) const {
        Half word[N][4][HALVES];
        UNROLL for (int n = 0; n < N; ++n) {
            const Bits steps = gather<Bits>([](int l) INLINED { return (u32)l; }) + (u32)(step + n * LANES);
            UNROLL for (int h = 0; h < HALVES; ++h) {
                word[n][0][h] = half_of(steps, h), word[n][1][h] = high, word[n][2][h] = replica_low, word[n][3][h] = replica_high;
            }
        }
        UNROLL for (int round = 0; round < 10; ++round) {
            UNROLL for (int at = 0; at < N * HALVES; ++at) {
                auto& w = word[at / HALVES];
                const int h = at % HALVES;
                const Half first = times(w[0][h], 0xD2511F53u), second = times(w[2][h], 0xCD9E8D57u);
                w[0][h] = second >> 32 ^ w[1][h] ^ keys[round][0], w[1][h] = second;
                w[2][h] = first >> 32 ^ w[3][h] ^ keys[round][1], w[3][h] = first;
            }
        }
        UNROLL for (int at = 0; at < 4 * N; ++at) words[at / 4][at % 4] = rejoined(word[at / 4][at % 4]);
    }
};

// Uniform under `limit`, from a word and 14 more bits. The word alone would favour some rows by a part in 1e6.
INLINE Int below(u32 limit, Bits word, Bits more) {
    Half found[HALVES];
    UNROLL for (int h = 0; h < HALVES; ++h) found[h] = times(half_of(word, h), limit) + (times(half_of(more, h), limit) >> 14);
    return (Int)high_halves(found);
}

INLINE Real fraction(Bits word, Real rest) { return (to_real((Int)(word >> 1)) + rest) * (0x1p-31f * BELOW_ONE); }

// The logit of a uniform number, made from its nearer end to keep both tails fine. Bit 3 of `more` is its sign.
INLINE Real logistic(Bits word, Bits more) {
    const Real twice = fraction(word, real(0.5f));
    return from_bits(bits_of(logarithm((2.0f - twice) / twice)) | (Int)((more & 8) << 28));
}

struct Mutation {
    Real mutating;  // the target mutates if the rate is above this
    Int newcomer;

    INLINE Mutation(const Keys& keys, i64 replica, i64 step, u32 of_first, u32 of_second, Mask in_second) {
        Bits word[4];
        Philox(keys, replica, step, OF_MUTATION).words<1>(step, &word);
        mutating = fraction(word[0], fraction(word[1], real(0.5f)));
        newcomer = in_second ? below(of_second, word[2], Bits{}) : below(of_first, word[2], Bits{});
    }
};
