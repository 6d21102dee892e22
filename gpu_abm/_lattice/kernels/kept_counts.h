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
        each_site([&](int first, int column, int played) INLINED {
            cells.cells[first + column] |= 2 * cells.seconds(first + column + played, job.stride()).n;
        });
    }

    // The bytes are strategies again, and the ring is brought up to date.
    OUT_OF_LINE ~KeptCounts() {
        each_site([&](int first, int column, int) INLINED { cells.cells[first + column] &= 1; });
        for (unsigned char* layer = cells.cells; layer < cells.cells + job.layers * job.sheet(); layer += job.sheet()) {
            for (unsigned char* row = layer + job.stride(); row <= layer + job.side * job.stride(); row += job.stride()) {
                row[0] = row[job.side], row[job.side + 1] = row[1];
            }
            COPY_BYTES(layer, layer + job.side * job.stride(), job.stride());
            COPY_BYTES(layer + (job.side + 1) * job.stride(), layer + job.stride(), job.stride());
        }
    }

    template <class F> INLINE void each_site(F body) {
        for (int line = 0; line < job.layers * job.side; ++line) {
            const Update first = Update::of(job, line, 0, 0, 0.0f, 0.0f, 0);
            for (int column = 0, side = job.side; column < side; ++column) body(first.site.cell, column, first.around_target - first.site.cell);
        }
    }

    // Steps of one block. `changed` becomes the clock after the last that changes its site.
    template <class Steps> OUT_OF_LINE void make(const Steps& block, i64 base, i64 begin, i64 end, i64& changed) const {
        unsigned char* const bytes = cells.cells;
        const i64 stride = job.stride(), fetched = job.bundle_bytes > FITS_THE_CACHE ? end - 2 * AHEAD : 0;
        const float mutation = cells.row[MUTATION_AT];
        for (i64 i = begin; i < end; ++i) {
            if (i < fetched) cells.fetch(block.cell.at[i + 2 * AHEAD]), cells.fetch(block.reference.at[i + 2 * AHEAD]);
            const u32 own = bytes[(u32)block.cell.at[i]];
            bool flips = (&gain[0][0][0])[block.gains.at[i] + own * 32 + bytes[(u32)block.reference.at[i]]] > block.bar.at[i];
            if (MUTATES && mutation > block.mutating.at[i]) flips = block.newcomer.at[i] != (own & 1);
            if (__builtin_expect(!flips, 1)) continue;

            const Update update = block[i];
            bytes[update.site.cell] = own ^ 1;
            changed = base + i + 1;
            const int by = own & 1 ? -2 : 2;
            unsigned char* const around = bytes + update.around_target;
            if (OWN_SITE) *around += by;
            if (update.edge) {
                const Site<int> site = Site<int>::of_cell(job, update.around_target);
                ROLLED for (int n = 0; n < NEIGHBOURS; ++n) bytes[site.beside(job, n)] += by;
            } else {
                EACH_NEIGHBOUR(n) around[step_down(n) * stride + step_across(n)] += by;
            }
        }
    }
};
#endif
