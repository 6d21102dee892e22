// What a job looks like in memory, and who updates at each step. layout.py mirrors Job, and schedule.py the draws.
// A value here holds one number for each of LANES consecutive steps.

struct Job {
    u64 seed;
    i64 burn_in, bundle_bytes;
    int strategies[2];  // of each layer
    int side, layers, own_site, fermi, synchronous, mutates, fine;
    int width, bundles;

    INLINE int stride() const { return side + 2; }
    INLINE int sheet() const { return stride() * stride(); }  // a layer's cells, with its ring
    INLINE int sites() const { return layers * side * side; }
    // The first cell of the copy that is read at this clock.
    INLINE int copy_at(i64 clock) const { return synchronous ? (int)(clock / sites() & 1) * layers * sheet() : 0; }
};
static_assert(sizeof(Job) == JOB_BYTES, "Job differs from its NumPy dtype");

template <class T> INLINE T step_down(T neighbour) { return ((T{} + STEPS_DOWN) >> 2 * neighbour & 3) - 1; }
template <class T> INLINE T step_across(T neighbour) { return ((T{} + STEPS_ACROSS) >> 2 * neighbour & 3) - 1; }

// A site's cell, and the offsets to its copies in the ring, which are 0 away from the edges.
template <class T> struct Site {
    T cell, down, across;

    // `line` counts rows through both layers.
    static INLINE Site at(const Job& job, T line, T column) {
        const T zero = {}, second = line >= job.side ? zero + 1 : zero, row = line - second * job.side;
        const T tall = zero + job.side * job.stride(), wide = zero + job.side;
        return {(line + 1 + 2 * second) * job.stride() + column + 1,
                row == 0 ? tall : row == job.side - 1 ? -tall : zero,
                column == 0 ? wide : column == job.side - 1 ? -wide : zero};
    }

    // A neighbour's own cell, never a copy in the ring, so that it has neighbours in turn.
    INLINE T beside(const Job& job, T neighbour) const {
        const T zero = {}, rows = step_down(neighbour), columns = step_across(neighbour);
        return cell + rows * job.stride() + columns + (rows * down < 0 ? down : zero) + (columns * across < 0 ? across : zero);
    }
};

INLINE void multiply_wide(Bits a, u32 by, Bits& high, Bits& low) {
#if defined(ONE_LANE)
    high = (u32)((u64)a * by >> 32), low = a * by;
#elif defined(__AVX512F__)
    const __m512i factor = _mm512_set1_epi32(by), even = _mm512_mul_epu32((__m512i)a, factor);
    const __m512i odd = _mm512_mul_epu32(_mm512_srli_epi64((__m512i)a, 32), factor);
    high = (Bits)_mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_CDAB);
    low = (Bits)_mm512_mask_shuffle_epi32(even, 0xaaaa, odd, _MM_PERM_CDAB);
#elif defined(__AVX2__) && defined(__FMA__)
    const __m256i factor = _mm256_set1_epi32(by), even = _mm256_mul_epu32((__m256i)a, factor);
    const __m256i odd = _mm256_mul_epu32(_mm256_srli_epi64((__m256i)a, 32), factor);
    high = (Bits)_mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xaa);
    low = (Bits)_mm256_blend_epi32(even, _mm256_slli_epi64(odd, 32), 0xaa);
#else
    high = gather<Bits>([&](int l) INLINED { return (u32)((u64)a[l] * by >> 32); }), low = a * by;
#endif
}

// philox() of random.h, across lanes. `step` is a multiple of LANES.
INLINE void words_of_steps(u64 seed, i64 replica, i64 step, u32 purpose, Bits (&word)[4]) {
    word[0] = gather<Bits>([](int l) INLINED { return (u32)l; }) + (u32)step;
    word[1] = Bits{} + (u32)(step >> 32);
    word[2] = Bits{} + (u32)replica;
    word[3] = Bits{} + ((u32)(replica >> 32) | purpose << 16);
    u32 key_0 = (u32)seed, key_1 = (u32)(seed >> 32);
    UNROLL for (int round = 0; round < 10; ++round) {
        Bits high_0, low_0, high_2, low_2;
        multiply_wide(word[0], 0xD2511F53u, high_0, low_0);
        multiply_wide(word[2], 0xCD9E8D57u, high_2, low_2);
        word[0] = high_2 ^ word[1] ^ key_0, word[1] = low_2;
        word[2] = high_0 ^ word[3] ^ key_1, word[3] = low_0;
        key_0 += 0x9E3779B9u, key_1 += 0xBB67AE85u;
    }
}

// Uniform under `limit`, from a word and 14 more bits. The word alone would favour some rows by a part in 1e6.
INLINE Int below(u32 limit, Bits word, Bits more) {
    return (Int)(((word >> 16) * limit + (((word & 0xffff) * limit + (more * limit >> 14)) >> 16)) >> 16);
}

INLINE Real fraction(Bits word, Real rest) { return (to_real((Int)(word >> 1)) + rest) * (0x1p-31f * BELOW_ONE); }

struct Draws {
    Int line, column, neighbour;
    Real luck;                 // the gain that a copy takes; under BEST, a uniform number that settles ties
    Real mutating = real(1.0f);  // the target mutates if the rate is above this
    Int newcomer = {};

    INLINE Draws(const Job& job, i64 replica, i64 step) {
        Bits word[4];
        words_of_steps(job.seed, replica, step, 0, word);
        if (job.synchronous) {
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
        if (!BEST && job.fermi) luck = from_bits(bits_of(logarithm((2.0f - luck) / luck)) | (Int)((word[3] & 8) << 28));
        if (job.mutates) {
            words_of_steps(job.seed, replica, step, 1, word);
            mutating = fraction(word[0], fraction(word[1], real(0.5f)));
            Bits first, second, unused;
            multiply_wide(word[2], job.strategies[0], first, unused);
            multiply_wide(word[2], job.strategies[1], second, unused);
            newcomer = (Int)(line < job.side ? first : second);
        }
    }
};
