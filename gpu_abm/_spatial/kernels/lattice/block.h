// A CPU works through its steps in blocks. It first draws a whole block's random choices, in vector registers, and
// stores them as a structure of arrays. The steps themselves are then made one by one.

constexpr int BLOCK = 256;  // steps drawn at once
// In kept_counts.h a site's byte is under BYTE_VALUES. The rows of its table are padded to a power of two.
constexpr int BYTE_VALUES = 20, TABLE_STRIDE = 32;

// A threshold's *rank* is a whole number that rises with it, and costs no logarithm.
INLINE Int rank_of_threshold(bool is_logistic, Bits word, Bits more) {
    const Bits size = word >> 1, is_negative = more >> 3 & 1;
    return (Int)(is_logistic ? size ^ (0x7fffffff + is_negative) : size);
}

INLINE float threshold_of_rank(bool is_logistic, int rank) {
    const Bits word = Bits{} + 2 * (u32)(is_logistic && rank >= 0 ? ~rank : rank), more = Bits{} + (rank < 0 ? 8u : 0u);
    return (is_logistic ? logistic(word, more) : fraction(word, real(0.5f)))[0];
}

// Each field of a Step, as an array over the block.
struct Block {
    template <class T> struct alignas(64) Field {
        T at[BLOCK + LANES];  // the extra keeps the fields from sharing the cache's sets
        template <class V> INLINE void set(u64 first, V values) { COPY_BYTES(at + first, &values, sizeof values); }
        INLINE Int from(u64 first) const {
            Int values;
            COPY_BYTES(&values, at + first, sizeof values);
            return values;
        }
    };
    Field<int> cell, down, across, edge, table, reference, around_target, around_reference, is_negative, newcomer;
    Field<float> threshold, mutating;
    Field<int> limits, rank;  // for KeptCounts: its layer's table, and the threshold's rank
    Bits words[BLOCK / LANES][4];
    i64 drawn_ahead;  // the first step of a block whose words are here already, or else -1

    // Places `begin` to `end` of the block whose first step is `base`, with only the fields that will be read.
    // Each pass is short enough to keep its constants in registers.
    template <bool KEPT> OUT_OF_LINE void draw(const Job& of, i64 replica, i64 base, u64 begin, u64 end) {
        const Job job = of;  // a copy, which no write to a field can alias
        Field<int> line, column;
        auto each = [&](auto pass) INLINED {
            for (u64 i = begin - begin % LANES; i < end; i += LANES) pass(i, Draws(job, replica, base + i, words[i / LANES]));
        };
        if (drawn_ahead != base) {
            const Philox philox(job.keys, replica, base, OF_A_STEP);
            for (u64 i = begin - begin % (2 * LANES); i < end; i += 2 * LANES) philox.words<2>(base + i, words + i / LANES);
        }
        each([&](u64 i, const Draws& d) INLINED {
            line.set(i, d.line), column.set(i, d.column);
            if (MUTATES) mutating.set(i, d.mutating), newcomer.set(i, d.newcomer);
            if (KEPT) rank.set(i, rank_of_threshold(job.logistic_threshold, words[i / LANES][2], words[i / LANES][3]));
        });
        if (!KEPT) each([&](u64 i, const Draws& d) INLINED {
            const auto step = Step<Int, Real>::of(job, Int{}, Int{}, Int{}, d.threshold, Real{}, Int{});
            threshold.set(i, step.threshold), is_negative.set(i, step.is_negative);
        });
        each([&](u64 i, const Draws& d) INLINED {
            const auto step = Step<Int, Real>::of(job, line.from(i), column.from(i), d.neighbour, Real{}, Real{}, Int{});
            cell.set(i, step.site.cell), edge.set(i, step.edge);
            reference.set(i, step.reference), around_target.set(i, step.around_target);
            if (BEST) down.set(i, step.site.down), across.set(i, step.site.across);
            if (KEPT) limits.set(i, step.table != 0 ? Int{} + LAYER_ROW * BYTE_VALUES * TABLE_STRIDE : Int{});
            else table.set(i, step.table), around_reference.set(i, step.around_reference);
        });
    }

    INLINE bool thresholds_exceed(float margin, u64 begin, u64 end) const {
        int within = 0;
        for (u64 i = begin; i < end; ++i) within |= threshold.at[i] <= margin;
        return !within;
    }

    INLINE Update operator[](i64 i) const {
        return {{cell.at[i], down.at[i], across.at[i]}, edge.at[i], table.at[i], reference.at[i], around_target.at[i],
                around_reference.at[i], threshold.at[i], is_negative.at[i], MUTATES ? mutating.at[i] : 1.0f, MUTATES ? newcomer.at[i] : 0};
    }
};
