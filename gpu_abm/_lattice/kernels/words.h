// A bundle's cells on a CPU, as bundles.py lays them out.

struct Bytes : OneLane {
    unsigned char* cells;

    INLINE Bytes(const float* rows, const int* lanes, unsigned char* first) : OneLane{rows + lanes[0] * ROW}, cells(first) {}
    INLINE Word get(int cell, int plane) const { return PLANES == 1 ? cells[cell] : cells[cell] >> plane & 1; }
    INLINE void put(int cell, const Word (&planes)[PLANES]) const {
        Word number = 0;
        EACH_PLANE(p) number |= planes[p] << p;
        cells[cell] = number;
    }
    INLINE void fetch(int cell) const { __builtin_prefetch(cells + cell); }
    INLINE void move(int by) { cells += by; }
    static INLINE float of_lane(Value value, int) { return value; }
};

template <class Lanes> struct Words {
    typedef Lanes Word;
    typedef Real Value;
    static constexpr int WIDTH = 8 * sizeof(Word), PARTS = WIDTH / LANES;
    Real row[ROW][PARTS];
    Word* cells;
    Word live = 0;

    INLINE Words(const float* rows, const int* lanes, unsigned char* first) : cells((Word*)first) {
        for (int l = 0; l < WIDTH; ++l) {
            live |= (Word)(lanes[l] >= 0) << l;
            for (int at = 0; at < ROW; ++at) row[at][l / LANES][l % LANES] = lanes[l] < 0 ? 0 : rows[lanes[l] * ROW + at];
        }
    }
    INLINE Word get(int cell, int plane) const { return cells[(i64)cell * PLANES + plane]; }
    INLINE void put(int cell, const Word (&planes)[PLANES]) const { EACH_PLANE(p) cells[(i64)cell * PLANES + p] = planes[p]; }
    INLINE void fetch(int cell) const { __builtin_prefetch(cells + (i64)cell * PLANES); }
    INLINE void move(int by) { cells += (i64)by * PLANES; }

    INLINE Value entry(int at, int part) const { return row[at][part]; }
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

    static INLINE Value choose(Word lanes, int part, Value yes, Value no) {
#if defined(__AVX512F__)
        return _mm512_mask_blend_ps((__mmask16)(lanes >> LANES * part), no, yes);
#else
        return (Int)((Bits{} + (u32)(lanes >> LANES * part)) << (31 - numbers())) < 0 ? yes : no;
#endif
    }

#if defined(__AVX512BW__)
    struct Count {
        union {
            __m512i bytes = {};
            __m128i quarter[4];
        };
        INLINE void add(Word lanes) { bytes = _mm512_mask_add_epi8(bytes, lanes, bytes, _mm512_set1_epi8(1)); }
        INLINE Value part(int which) const { return to_real((Int)_mm512_cvtepu8_epi32(quarter[which])); }
        INLINE void swap(Count& other, Word lanes) {
            const __m512i ours = bytes;
            bytes = _mm512_mask_blend_epi8(lanes, ours, other.bytes), other.bytes = _mm512_mask_blend_epi8(lanes, other.bytes, ours);
        }
    };
#else
    // Element l of a vector counts lanes l, l + LANES, ... of 32, each in a field of LANES bits.
    struct Count {
        static constexpr int HALVES = (WIDTH + 31) / 32, FIELDS = 32 / LANES;
        Bits fields[HALVES] = {};

        static INLINE Bits ones(Word lanes, int half) {
            return (Bits{} + (u32)((u64)lanes >> 32 * half)) >> numbers() & 0xffffffffu / ((1u << LANES) - 1);
        }
        INLINE void add(Word lanes) { UNROLL for (int h = 0; h < HALVES; ++h) fields[h] += ones(lanes, h); }
        INLINE Value part(int which) const { return to_real((Int)(fields[which / FIELDS] >> LANES * (which % FIELDS) & 15)); }
        INLINE void swap(Count& other, Word lanes) {
            UNROLL for (int h = 0; h < HALVES; ++h) {
                const Bits chosen = ones(lanes, h), differing = (fields[h] ^ other.fields[h]) & ((chosen << 4) - chosen);
                fields[h] ^= differing, other.fields[h] ^= differing;
            }
        }
    };
#endif
};
