// The two ways in which a CPU holds a bundle's cells, as bundles.py lays them out. update.h works on either.
//
// `Bytes` is a single lane, with a byte for each site. `Words` is multi-spin coding: a site has a machine word for each
// bit of its strategy's number, and the word has a bit for each lane.

constexpr int AHEAD = 4;   // a large lattice's cells are fetched so many steps before they are needed
constexpr int FITS_THE_CACHE = 1 << 19;

struct Bytes : OneLane {
    static constexpr bool COUNTS_BLOCKS = true, ROOMY = true;
    // The partners among three bytes side by side.
    static constexpr u32 OUTER_ROW = NEIGHBOURS == 8 ? 0x010101 : 0x0100, MIDDLE_ROW = OWN_SITE ? 0x010101 : 0x010001;
    struct Rows {};
    unsigned char* cells;

    INLINE Bytes(const float* rows, const int* lanes, unsigned char* first, Rows&) : OneLane{rows + lanes[0] * ROW}, cells(first) {}
    INLINE Word get(i64 cell, int plane) const { return cells[cell] >> plane & 1; }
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
        const u32 sum = (up & OUTER_ROW) + (down >> 8 & OUTER_ROW) + (level & MIDDLE_ROW);
        return {(int)(sum * 0x01010100 >> 24)};
    }
    INLINE void move(i64 by) { cells += by; }
    static INLINE float of_lane(Value value, int) { return value; }
};

template <class Lanes> struct Words : WordLanes<Lanes> {
    typedef Lanes Word;
    typedef Real Value;
    typedef typename WordLanes<Lanes>::Count Count;
    using WordLanes<Lanes>::WIDTH, WordLanes<Lanes>::PARTS;
    static constexpr bool COUNTS_BLOCKS = true, ROOMY = false;
    typedef Real Rows[ROW][PARTS];
    const Real (*row)[PARTS];
    Word* cells;
    Word live = 0;
    float widest_margin = 0;

    // `spread` is room for the lanes' rows.
    INLINE Words(const float* rows, const int* lanes, unsigned char* first, Rows& spread) : row(spread), cells((Word*)first) {
        for (int l = 0; l < WIDTH; ++l) {
            live |= (Word)(lanes[l] >= 0) << l;
            for (int at = 0; at < ROW; ++at) spread[at][l / LANES][l % LANES] = lanes[l] < 0 ? 0 : rows[lanes[l] * ROW + at];
            for (int at = MARGIN_AT; at < MUTATION_AT; at += LAYER_ROW) {
                if (const float margin = spread[at][l / LANES][l % LANES]; margin > widest_margin) widest_margin = margin;
            }
        }
    }
    INLINE Word get(i64 cell, int plane) const { return cells[cell * PLANES + plane]; }
    INLINE void put(i64 cell, const Word (&planes)[PLANES]) const { EACH_PLANE(p) cells[cell * PLANES + p] = planes[p]; }
    INLINE void fetch(i64 cell) const { __builtin_prefetch(cells + cell * PLANES); }
    INLINE void move(i64 by) { cells += by * PLANES; }

    INLINE Value entry(i64 at, int part) const { return row[at][part]; }
    // The partners around this cell that have the plane's bit.
    INLINE Count seconds(i64 cell, i64 stride, int plane = 0) const {
        const Word* const centre = cells + cell * PLANES + plane;
        const Word* row[3] = {centre - stride * PLANES, centre, centre + stride * PLANES};
        asm("" : "+r"(row[0]), "+r"(row[1]), "+r"(row[2]));  // or each of the nine gets an address of its own
        Count count;
        if (OWN_SITE) count.add_from(*row[1]);
        EACH_NEIGHBOUR(n) count.add_from(row[1 + step_down(n)][step_across(n) * PLANES]);
        return count;
    }
};
