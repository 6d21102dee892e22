// What a job looks like in memory, and who updates at each step. layout.py mirrors Job, and schedule.py the draws.
// A value here holds one number for each of LANES consecutive steps.

struct Job {
    u64 keys[10][2];  // Philox's, by round
    i64 burn_in, bundle_bytes;
    int strategies[2];  // of each layer
    int side, layers, logistic_luck, width, bundles;

    INLINE int stride() const { return side + 2; }
    INLINE int sheet() const { return stride() * stride(); }  // a layer's cells, with its ring
    INLINE int sites() const { return layers * side * side; }
    // The first cell of the copy that is read at this clock.
    INLINE int copy_at(i64 clock) const { return SYNCHRONOUS ? (int)(clock / sites() & 1) * layers * sheet() : 0; }
};
static_assert(sizeof(Job) == JOB_BYTES, "Job differs from its NumPy dtype");

template <class T> INLINE T step_down(T neighbour) { return ((T{} + STEPS_DOWN) >> 2 * neighbour & 3) - 1; }
template <class T> INLINE T step_across(T neighbour) { return ((T{} + STEPS_ACROSS) >> 2 * neighbour & 3) - 1; }

// A site's cell, and the offsets to its copies in the ring, which are 0 away from the edges.
template <class T> struct Site {
    T cell, down, across;

    // `line` counts rows through both layers.
    static INLINE Site at(const Job& job, T line, T column) {
        const T zero = {}, row = line >= job.side ? line - job.side : line;
        const T tall = zero + job.side * job.stride(), wide = zero + job.side;
        return {(line >= job.side ? line + 3 : line + 1) * job.stride() + column + 1,
                row == 0 ? tall : row == job.side - 1 ? -tall : zero,
                column == 0 ? wide : column == job.side - 1 ? -wide : zero};
    }

    // Slow, but edges are rare, and it spares every other step the loading of two numbers.
    static INLINE Site of_cell(const Job& job, int cell) {
        const int line = cell / job.stride() - 1;
        return at(job, line < job.side ? line : line - 2, cell % job.stride() - 1);
    }

    // A neighbour's own cell, never a copy in the ring, so that it has neighbours in turn.
    INLINE T beside(const Job& job, T neighbour) const {
        const T zero = {}, rows = step_down(neighbour), columns = step_across(neighbour);
        const T vertical = rows < 0 ? (down > 0 ? down : zero) - job.stride() : (down < 0 ? down : zero) + job.stride();
        const T horizontal = columns < 0 ? (across > 0 ? across : zero) - 1 : (across < 0 ? across : zero) + 1;
        return cell + (rows != 0 ? vertical : zero) + (columns != 0 ? horizontal : zero);
    }
};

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

// philox() of random.h, across lanes, for steps that share their high 32 bits with `base`.
struct Philox {
    Half keys[10][2], high, replica_low, replica_high;

    INLINE Philox(const Job& job, i64 replica, i64 base, u32 purpose)
        : high(Half{} + (u64)(base >> 32)), replica_low(Half{} + (u64)replica), replica_high(Half{} + (u64)(replica >> 32 | purpose << 16)) {
        UNROLL for (int round = 0; round < 10; ++round) keys[round][0] = Half{} + job.keys[round][0], keys[round][1] = Half{} + job.keys[round][1];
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

struct Draws {
    Int line, column, neighbour;
    Real luck;                 // the gain that a copy takes; under BEST, a uniform number that settles ties
    Real mutating = real(1.0f);  // the target mutates if the rate is above this
    Int newcomer = {};

    // `word` is the step's first four.
    INLINE Draws(const Job& job, i64 replica, i64 step, const Bits (&word)[4]) {
        if (SYNCHRONOUS) {
            const int first = (int)(step % job.sites());
            int next_line = first / job.side, next_column = first % job.side;
            line = column = Int{};
            UNROLL for (int l = 0; l < LANES; ++l) {
                const Mask here = gather<Int>([](int other) INLINED { return other; }) == l;
                line = here ? Int{} + next_line : line, column = here ? Int{} + next_column : column;
                if (++next_column == job.side) next_column = 0, next_line = next_line + 1 < job.layers * job.side ? next_line + 1 : 0;
            }
        } else {
            line = below(job.layers * job.side, word[0], word[3] >> 4 & 0x3fff);
            column = below(job.side, word[1], word[3] >> 18);
        }
        neighbour = (Int)(word[3] & (NEIGHBOURS - 1));
        luck = fraction(word[2], real(0.5f));
        if (!BEST && job.logistic_luck) luck = from_bits(bits_of(logarithm((2.0f - luck) / luck)) | (Int)((word[3] & 8) << 28));
        if (MUTATES) {
            Bits more[4];
            Philox(job, replica, step, 1).words<1>(step, &more);
            mutating = fraction(more[0], fraction(more[1], real(0.5f)));
            newcomer = line < job.side ? below(job.strategies[0], more[2], Bits{}) : below(job.strategies[1], more[2], Bits{});
        }
    }
};
