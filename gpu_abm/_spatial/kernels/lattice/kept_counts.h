// Random updates of one lane with two strategies, on a CPU. For the length of a call, a site's byte also keeps twice
// the number of its partners that have the second strategy. Most updates are then a look-up, with the same outcome.

#if STRATEGIES == 2 && !BEST && !SYNCHRONOUS
struct KeptCounts {
    const Job job;
    Bytes cells;
    // [where the layer begins in a row][target's byte][reference's byte]: the gain, in the order of whole numbers.
    int gain[LAYER_ROW + 1][20][32];

    static INLINE int in_order(float size) {
        int bits;
        COPY_BYTES(&bits, &size, 4);
        return bits;
    }

    OUT_OF_LINE KeptCounts(const Job& of, const Bytes& lane) : job(of), cells(lane) {
        for (int layer = 0; layer <= LAYER_ROW; layer += LAYER_ROW) {
            Bytes own = cells;
            own.row += layer;
            for (int first = 0; first < 20; first += 2) {
                for (int second = 0; second < 20; second += 2) {
                    const float lead = Updater<Bytes>::lead_of_second(own, first / 2, second / 2, 0), margin = own.row[MARGIN_AT];
                    const int ordered = lead > margin ? in_order(lead) : -lead > margin ? -in_order(-lead) : 0;
                    gain[layer][first][second + 1] = ordered, gain[layer][second + 1][first] = -ordered;
                    gain[layer][first][second] = gain[layer][first + 1][second + 1] = -0x7fffffff;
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

    // The bytes are strategies again, and the ring is brought up to date.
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

    // Steps of one block. `changed` becomes the clock after the last that changes its site.
    OUT_OF_LINE void make(const Block& block, i64 base, i64 begin, i64 end, i64& changed) const {
        if (job.bundle_bytes > FITS_THE_CACHE) make<true>(block, base, begin, end, changed);
        else make<false>(block, base, begin, end, changed);
    }

    template <bool FETCHES> INLINE void make(const Block& block, i64 base, i64 begin, i64 end, i64& changed) const {
        unsigned char* const bytes = cells.cells;
        const i64 stride = job.stride();
        const float mutation = cells.row[MUTATION_AT];
        for (i64 i = begin; i < end; ++i) {
            if (FETCHES && i < end - 4 * AHEAD) cells.fetch(block.cell.at[i + 4 * AHEAD]), cells.fetch(block.reference.at[i + 4 * AHEAD]);
            unsigned char& target = bytes[(u32)block.cell.at[i]];
            const u32 own = target;
            bool flips = (&gain[0][0][0])[block.gains.at[i] + own * 32 + bytes[(u32)block.reference.at[i]]] > block.bar.at[i];
            if (MUTATES && mutation > block.mutating.at[i]) flips = block.newcomer.at[i] != (own & 1);
            if (__builtin_expect(!flips, 1)) continue;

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
#endif
