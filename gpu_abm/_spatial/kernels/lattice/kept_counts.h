// Random updates of a single lane with two strategies, on a CPU, by a look-up table.
//
// For the length of a call, a site's byte holds its strategy in bit 0, and above that the number of its partners with the
// second strategy. Two such bytes settle the gain. So a table gives, for each pair of bytes, the highest random word at
// which the target copies, and no logarithm is needed. The outcome is that of update.h.

#if STRATEGIES == 2 && !BEST && !SYNCHRONOUS
namespace {  // so that its calls to itself are direct, and leave the registers alone
struct KeptCounts {
    const Job job;
    Bytes cells;
    // [where the layer begins in a row][target's byte][reference's byte]: no threshold of a higher rank lets it copy.
    // One that is lower by twice DOUBT always does. Between those, the threshold itself is worked out.
    int limit[LAYER_ROW + 1][BYTE_VALUES][TABLE_STRIDE];
    static constexpr int NEVER = -0x7fffffff - 1, DOUBT = 1 << 15;  // rounding moves a threshold by less than that

    // The second strategy's payoff less the first's, from the counts in their bytes. A tie is 0.
    INLINE float second_less_first(int layer, int first, int second) const {
        Bytes own = cells;
        own.row += layer;
        const float difference = Updater<Bytes>::second_less_first(own, first / 2, second / 2, 0), margin = own.row[MARGIN_AT];
        return difference > margin || -difference > margin ? difference : 0.0f;
    }

    static INLINE int limit_near(float rank) { return rank < -0x1p31f ? NEVER : rank < 0x1p31f - DOUBT ? (int)rank + DOUBT : 0x7fffffff; }

    OUT_OF_LINE KeptCounts(const Job& of, const Bytes& lane) : job(of), cells(lane) {
        for (int layer = 0; layer <= LAYER_ROW; layer += LAYER_ROW) {
            for (int first = 0; first < BYTE_VALUES; first += 2) {
                for (int second = 0; second < BYTE_VALUES; second += 2) {
                    const float difference = second_less_first(layer, first, second);
                    const float odds = exponential(lesser(greater(difference, -40.0f), 40.0f))[0];
                    const float rank = 0x1p31f * (job.logistic_threshold ? (odds - 1.0f) / (odds + 1.0f) : difference);
                    limit[layer][first][second + 1] = limit_near(rank);
                    limit[layer][second + 1][first] = limit_near(-rank);
                    limit[layer][first][second] = limit[layer][first + 1][second + 1] = NEVER;
                }
            }
        }
        const i64 stride = job.stride();
        for (int line = 0; line < job.layers * job.side; ++line) {
            const Update first = Update::of(job, line, 0, 0, 0.0f, 0.0f, 0);
            unsigned char* const own = cells.cells + first.site.cell;
            const unsigned char* const played = cells.cells + first.around_target;
            // By way of `counts`, which nothing aliases, so that both loops are vectorised.
            for (int from = 0; from < job.side; from += BLOCK) {
                unsigned char counts[BLOCK];
                const int length = job.side - from < BLOCK ? job.side - from : BLOCK;
                for (i64 i = 0; i < length; ++i) {
                    unsigned char count = OWN_SITE & played[from + i];
                    EACH_NEIGHBOUR(n) count += played[from + i + step_down(n) * stride + step_across(n)] & 1;
                    counts[i] = count;
                }
                for (i64 i = 0; i < length; ++i) own[from + i] |= 2 * counts[i];
            }
        }
    }

    // The bytes are strategies again, and the halo is brought up to date.
    OUT_OF_LINE ~KeptCounts() {
        for (unsigned char *byte = cells.cells, *const end = byte + job.layers * job.sheet(); byte < end; ++byte) *byte &= 1;
        for (unsigned char* layer = cells.cells; layer < cells.cells + job.layers * job.sheet(); layer += job.sheet()) {
            for (unsigned char* row = layer + job.stride(); row <= layer + job.side * job.stride(); row += job.stride()) {
                row[0] = row[job.side], row[job.side + 1] = row[1];
            }
            COPY_BYTES(layer, layer + job.side * job.stride(), job.stride());
            COPY_BYTES(layer + (job.side + 1) * job.stride(), layer + job.stride(), job.stride());
        }
    }

    static INLINE void add_to_four(unsigned char* first, u32 by) {
        u32 four;
        COPY_BYTES(&four, first, 4);
        four += by;
        COPY_BYTES(first, &four, 4);
    }

    // Whether the target copies, as update.h decides it. A gain equal to a negative threshold is enough.
    OUT_OF_LINE bool copies(const Block& block, i64 i) const {
        const int own = cells.cells[block.cell.at[i]], other = cells.cells[block.reference.at[i]];
        const int layer = block.limits.at[i] ? LAYER_ROW : 0;
        const float gain = own & 1 ? -second_less_first(layer, other, own) : second_less_first(layer, own, other);
        const float threshold = threshold_of_rank(job.logistic_threshold, block.rank.at[i]);
        return (own ^ other) & 1 && (threshold < 0.0f ? gain >= threshold : gain > threshold);
    }

    // Steps of one block. `changed` becomes the clock after the last that changes its site.
    OUT_OF_LINE void make(Block& block, i64 replica, i64 base, i64 begin, i64 end, i64& changed) const {
        if (job.bundle_bytes > FITS_THE_CACHE) return make<true>(block, base, begin, end, changed);
        if (end - begin < BLOCK) return make<false>(block, base, begin, end, changed);
        // After a wrongly guessed branch the vector units would stand idle. The next block's words keep them at work.
        const Philox philox(job.keys, replica, block.drawn_ahead = base + BLOCK, OF_A_STEP);
        ROLLED for (i64 i = 0; i < BLOCK; i += LANES) {
            philox.words<1>(base + BLOCK + i, block.words + i / LANES);
            make<false>(block, base, i, i + LANES, changed);
        }
    }

    template <bool FETCHES> INLINE void make(const Block& block, i64 base, i64 begin, i64 end, i64& changed) const {
        unsigned char* const bytes = cells.cells;
        const i64 stride = job.stride();
        const float mutation = cells.row[MUTATION_AT];
        ROLLED for (i64 i = begin; i < end; ++i) {
            if (FETCHES && i < end - 4 * AHEAD) cells.fetch(block.cell.at[i + 4 * AHEAD]), cells.fetch(block.reference.at[i + 4 * AHEAD]);
            unsigned char& target = bytes[(u32)block.cell.at[i]];
            const u32 own = target;
            const int most = (&limit[0][0][0])[block.limits.at[i] + own * TABLE_STRIDE + bytes[(u32)block.reference.at[i]]];
            const int rank = block.rank.at[i];
            if (MUTATES && mutation > block.mutating.at[i]) {
                if (block.newcomer.at[i] == (own & 1)) continue;
            } else {
                if (__builtin_expect(rank > most, 1)) continue;
                if (__builtin_expect((u32)most - (u32)rank < 2 * DOUBT, 0) && !copies(block, i)) continue;
            }

            changed = base + i + 1;
            const u32 by = own & 1 ? -2 : 2;
            unsigned char* const around = bytes + block.around_target.at[i];
            if (__builtin_expect(block.edge.at[i], 0)) {
                const Site<int> site = Site<int>::of_cell(job, around - bytes);
                if (OWN_SITE) *around += by;
                ROLLED for (int n = 0; n < NEIGHBOURS; ++n) bytes[site.beside(job, n)] += by;
            } else {  // no count goes below 0, so no byte borrows from the next
                add_to_four(around - stride - 1, by * Bytes::OUTER_ROW);
                add_to_four(around - 1, by * Bytes::MIDDLE_ROW);
                add_to_four(around + stride - 1, by * Bytes::OUTER_ROW);
            }
            target ^= 1;
        }
    }
};
}
#endif
