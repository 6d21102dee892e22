// A bundle's cells on a CPU, as bundles.py lays them out.

struct Bytes : OneLane {
    static constexpr bool COUNTS_BLOCKS = true, TABULATES = true;
    // With two strategies, every gain that Updater::copying can meet, or 0 for one within the margin or below it:
    // [where the layer begins in a row][luck is negative][target's strategy][target's count][reference's count].
    typedef float Rows[K == 2 ? LAYER_ROW + 1 : 1][2][2][16][16];
    const float* gains;
    unsigned char* cells;

    INLINE Bytes(const float* rows, const int* lanes, unsigned char* first, Rows& table)
        : OneLane{rows + lanes[0] * ROW}, gains(&table[0][0][0][0][0]), cells(first) {
        for (int i = 0; K == 2 && !BEST && i < 2 * 100; ++i) {
            const int layer = i / 100 * LAYER_ROW, of_first = i / 10 % 10, of_second = i % 10;
            Bytes own = *this;
            own.row += layer;
            const float lead = Updater<Bytes>::lead_of_second(own, of_first, of_second, 0), margin = own.row[MARGIN_AT];
            table[layer][0][0][of_first][of_second] = table[layer][1][1][of_second][of_first] = lead > margin ? lead : 0;
            table[layer][1][0][of_first][of_second] = table[layer][0][1][of_second][of_first] = -lead > margin ? -lead : 0;
        }
    }
    INLINE Word looked_up(const Update& update, Word own, u32 of_target, u32 of_reference) const {
        u32 luck, gain;  // floats of one sign are in the order of their bits
        COPY_BYTES(&luck, &update.luck, 4);
        COPY_BYTES(&gain, gains + ((((update.table * 2 - update.lucky) * 2 + own) * 16 + of_target) * 16 + of_reference), 4);
        return (gain > luck) ^ update.lucky;
    }
    INLINE Word get(i64 cell, int plane) const { return PLANES == 1 ? cells[cell] : cells[cell] >> plane & 1; }
    INLINE void put(i64 cell, const Word (&planes)[PLANES]) const {
        Word number = 0;
        EACH_PLANE(p) number |= planes[p] << p;
        cells[cell] = number;
    }
    INLINE void fetch(i64 cell) const { __builtin_prefetch(cells + cell); }
    // Four bytes of each row at once. The spare byte is always on the inside of the lattice.
    INLINE Count seconds(i64 cell, i64 stride) const {
        u32 up, level, down;
        COPY_BYTES(&up, cells + cell - stride - 1, 4), COPY_BYTES(&level, cells + cell - 1, 4), COPY_BYTES(&down, cells + cell + stride - 2, 4);
        const u32 sum = ((up + (down >> 8)) & (NEIGHBOURS == 8 ? 0xffffff : 0xff00)) + (OWN_SITE ? level : level & 0xff00ff);
        return {(int)(sum * 0x01010100 >> 24)};
    }
    INLINE void move(i64 by) { cells += by; }
    static INLINE float of_lane(Value value, int) { return value; }
};

template <class Lanes> struct Words {
    typedef Lanes Word;
    typedef Real Value;
    static constexpr int WIDTH = 8 * sizeof(Word), PARTS = WIDTH / LANES;
    static constexpr bool COUNTS_BLOCKS = true, TABULATES = false;
    typedef Real Rows[ROW][PARTS];
    const Real (*row)[PARTS];
    Word* cells;
    Word live = 0;

    // `spread` is room for the lanes' rows.
    INLINE Words(const float* rows, const int* lanes, unsigned char* first, Rows& spread) : row(spread), cells((Word*)first) {
        for (int l = 0; l < WIDTH; ++l) {
            live |= (Word)(lanes[l] >= 0) << l;
            for (int at = 0; at < ROW; ++at) spread[at][l / LANES][l % LANES] = lanes[l] < 0 ? 0 : rows[lanes[l] * ROW + at];
        }
    }
    INLINE Word get(i64 cell, int plane) const { return cells[cell * PLANES + plane]; }
    INLINE void put(i64 cell, const Word (&planes)[PLANES]) const { EACH_PLANE(p) cells[cell * PLANES + p] = planes[p]; }
    INLINE void fetch(i64 cell) const { __builtin_prefetch(cells + cell * PLANES); }
    INLINE void move(i64 by) { cells += by * PLANES; }

    INLINE Value entry(i64 at, int part) const { return row[at][part]; }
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
        // Compilers take the mask through a general register, and copy the sum, which doubles the work.
        INLINE void add_from(const Word& lanes) {
            if constexpr (WIDTH < 64) return add(lanes);
            __mmask64 mask;
            asm("kmovq %2, %1\n\tvpaddb %3, %0, %0%{%1%}" : "+v"(bytes), "=&Yk"(mask) : "m"(lanes), "v"(_mm512_set1_epi8(1)));
        }
        INLINE Value part(int which) const { return to_real((Int)_mm512_cvtepu8_epi32(((const __m128i*)&bytes)[which])); }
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

    INLINE Count seconds(i64 cell, i64 stride) const {
        const Word* row[3] = {cells + cell - stride, cells + cell, cells + cell + stride};
        asm("" : "+r"(row[0]), "+r"(row[1]), "+r"(row[2]));  // or each of the nine gets an address of its own
        Count count;
        if (OWN_SITE) count.add_from(*row[1]);
        EACH_NEIGHBOUR(n) count.add_from(row[1 + step_down(n)][step_across(n)]);
        return count;
    }
};
