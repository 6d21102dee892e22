// Converts between the bits of multi-spin coding and vector registers, for AVX-512, AVX2 and plain C++.
//
// A Word has a bit for each lane. A vector has a number for each lane of one *part* of the word. A Count holds a number
// under 16 for each lane, such as that of an agent's partners with some strategy.

template <class Lanes> struct WordLanes {
    typedef Lanes Word;
    typedef Real Value;
    static constexpr int WIDTH = 8 * sizeof(Word), PARTS = WIDTH / LANES;

    static INLINE Value spread(float value) { return real(value); }
    static INLINE float of_lane(Value value, int l) { return value[l]; }
    static INLINE bool any_in(Word lanes, int part) { return lanes >> LANES * part & ((1 << LANES) - 1); }
    static INLINE Bits numbers() { return gather<Bits>([](int l) INLINED { return (u32)l; }); }

    static INLINE Word above(Value a, Value b, int part) {
#if defined(__AVX512F__)
        const Word lanes = _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
#elif defined(__AVX2__) && defined(__FMA__)
        const Word lanes = _mm256_movemask_ps((__m256)(a > b));
#else
        const Bits bits = (Bits)(a > b) & (Bits{} + 1) << numbers();
        const Word lanes = bits[0] | bits[1] | bits[2] | bits[3];
#endif
        return lanes << LANES * part;
    }

    static INLINE Word joined(const u32 (&parts)[PARTS]) {
#if defined(__AVX512BW__)
        if constexpr (PARTS == 4) return _mm512_kunpackd(_mm512_kunpackw(parts[3], parts[2]), _mm512_kunpackw(parts[1], parts[0]));
#endif
        Word lanes = 0;
        UNROLL for (int part = 0; part < PARTS; ++part) lanes |= (Word)parts[part] << LANES * part;
        return lanes;
    }

    static INLINE Value choose(Word lanes, int part, Value yes, Value no) {
#if defined(__AVX512F__)
        return _mm512_mask_blend_ps((__mmask16)(lanes >> LANES * part), no, yes);
#else
        return (Int)((Bits{} + (u32)(lanes >> LANES * part)) << (31 - numbers())) < 0 ? yes : no;
#endif
    }

    static INLINE Value negated(Word lanes, int part, Value value) {
#if defined(__AVX512F__)
        asm("vpxord %2, %0, %0%{%1%}" : "+v"(value) : "Yk"((__mmask16)(lanes >> LANES * part)), "v"(_mm512_set1_epi32(1 << 31)));
        return value;
#else
        const Bits word = Bits{} + (u32)((u64)lanes >> LANES * part / 32 * 32);
        return (Real)((Bits)value ^ (word << (31 - LANES * part % 32 - numbers()) & 1u << 31));
#endif
    }

#if defined(__AVX512BW__)
    struct Count {
        __m512i bytes = {};
        INLINE void add(Word lanes) { bytes = _mm512_mask_add_epi8(bytes, lanes, bytes, _mm512_set1_epi8(1)); }
        // As add(), without the copy of the sum that compilers make.
        INLINE void add_from(Word lanes) {
            asm("" : "+r"(lanes));  // a mask is slower to load straight from memory
            asm("vpaddb %2, %0, %0%{%1%}" : "+v"(bytes) : "Yk"((__mmask64)lanes), "v"(_mm512_set1_epi8(1)));
        }
        // One move across the vector serves all four parts, and leaves each a cheap one within its quarters.
        INLINE Value part(int which) const {
            const __m512i dealt = _mm512_permutexvar_epi32((__m512i)(numbers() % 4 * 4 + numbers() / 4), bytes);
            return to_real((Int)_mm512_shuffle_epi8(dealt, (__m512i)(numbers() % 4 + (0x80808000u + 4 * which))));
        }
        INLINE void swap(Count& other, Word lanes) {
            const __m512i ours = bytes;
            bytes = _mm512_mask_blend_epi8(lanes, ours, other.bytes), other.bytes = _mm512_mask_blend_epi8(lanes, other.bytes, ours);
        }
    };
#else
    // Element l of a vector counts lanes l, l + LANES, ... of 32, each in a field of LANES bits.
    struct Count {
        static constexpr int THIRTY_TWOS = (WIDTH + 31) / 32, FIELDS = 32 / LANES;
        Bits fields[THIRTY_TWOS] = {};

        static INLINE Bits ones(Word lanes, int half) {
            return (Bits{} + (u32)((u64)lanes >> 32 * half)) >> numbers() & 0xffffffffu / ((1u << LANES) - 1);
        }
        INLINE void add(Word lanes) { UNROLL for (int h = 0; h < THIRTY_TWOS; ++h) fields[h] += ones(lanes, h); }
        INLINE void add_from(const Word& lanes) {
            UNROLL for (int h = 0; h < THIRTY_TWOS; ++h) {
                u32 half = lanes;
                if (WIDTH == 64) COPY_BYTES(&half, (const char*)&lanes + 4 * h, 4);  // a load can fill a vector at no cost
                fields[h] += ones(half, 0);
            }
        }
        INLINE Value part(int which) const { return to_real((Int)(fields[which / FIELDS] >> LANES * (which % FIELDS) & 15)); }
        INLINE void swap(Count& other, Word lanes) {
            UNROLL for (int h = 0; h < THIRTY_TWOS; ++h) {
                const Bits chosen = ones(lanes, h), differing = (fields[h] ^ other.fields[h]) & ((chosen << 4) - chosen);
                fields[h] ^= differing, other.fields[h] ^= differing;
            }
        }
    };
#endif

    // Adds each lane's set bits in so many rows of words, several words at a time.
    static INLINE void count_bits(const Word* corner, int rows, int side, i64 stride, i64 (&sums)[WIDTH]) {
        constexpr int AT_ONCE = sizeof(Bits) / sizeof(Word);
        Bits by_bit[32] = {}, nibbles[4] = {};
        int held = 0;
        auto unload = [&]() INLINED {
            UNROLL for (int bit = 0; bit < 32; ++bit) by_bit[bit] += nibbles[bit % 4] >> bit / 4 * 4 & 15;
            UNROLL for (int bit = 0; bit < 4; ++bit) nibbles[bit] = Bits{};
            held = 0;
        };
        for (const Word* row = corner; row < corner + rows * stride; row += stride) {
            for (int column = 0; column < side; column += AT_ONCE) {
                Bits sites, rest = {};
                if (column + AT_ONCE <= side) COPY_BYTES(&sites, row + column, sizeof sites);
                else COPY_BYTES(&rest, row + column, (side - column) * sizeof(Word)), sites = rest;
                UNROLL for (int bit = 0; bit < 4; ++bit) nibbles[bit] += sites >> bit & 0x11111111;
                if (++held == 15) unload();
            }
        }
        unload();
        for (int bit = 0; bit < 32 * LANES; ++bit) sums[bit % WIDTH] += by_bit[bit % 32][bit / 32];
    }
};
