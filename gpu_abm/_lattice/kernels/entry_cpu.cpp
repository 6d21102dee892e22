// The CPU's entry points. They take a job's bundles one after another, and each bundle's steps in order.

constexpr int BLOCK = 256;  // steps drawn at once
constexpr int AHEAD = 12;   // a large lattice's cells are fetched so many steps before they are needed

struct Block {
    alignas(64) int cell[BLOCK], down[BLOCK], across[BLOCK], second[BLOCK], reference[BLOCK], newcomer[BLOCK];
    alignas(64) float luck[BLOCK], mutating[BLOCK];

    // Places `begin` to `end` of the block whose first step is `base`.
    OUT_OF_LINE void draw(const Job job, i64 replica, i64 base, int begin, int end) {
        for (int i = begin / LANES * LANES; i < end; i += LANES) {
            const Draws draws(job, replica, base + i);
            const Site<Int> site = Site<Int>::at(job, draws.line, draws.column);
            auto keep = [&](auto* array, auto values) INLINED { __builtin_memcpy(array + i, &values, sizeof values); };
            keep(cell, site.cell), keep(down, site.down), keep(across, site.across);
            keep(second, (draws.line >= job.side) & 1), keep(reference, site.beside(job, draws.neighbour));
            keep(luck, draws.luck), keep(mutating, draws.mutating), keep(newcomer, draws.newcomer);
        }
    }

    INLINE Update operator[](int i) const {
        return {{cell[i], down[i], across[i]}, second[i], reference[i], luck[i], mutating[i], newcomer[i]};
    }
};

template <class Cells> struct Bundle {
    typedef typename Cells::Word Word;
    const Job job;
    Cells cells;
    int copy = 0;

    INLINE void look_at(i64 clock) {
        cells.move(job.copy_at(clock) - copy);
        copy = job.copy_at(clock);
    }

    INLINE void fetch(const Job& job, const Update& update) const {
        const int around = Updater<Cells>{job, cells}.played(update, 0);
        cells.fetch(update.site.cell), cells.fetch(update.reference);
        UNROLL for (int rows = -1; rows <= 1; ++rows) {
            cells.fetch(update.site.cell + around + rows * job.stride() - 1);
            cells.fetch(update.site.cell + around + rows * job.stride() + 1);
            cells.fetch(update.reference + around + rows * job.stride());
        }
    }

    // Steps of one block and one MCS.
    OUT_OF_LINE void make(const Block& block, i64 base, int begin, int end, i64* changed) const {
        const Job job = this->job;  // a copy, which no write to a cell can alias
        const Updater<Cells> updater{job, cells};
        const int ahead = job.copy_at(base + begin + job.sites()) - copy;
        const bool large = job.bundle_bytes > 1 << 19 && !job.synchronous;
        Word flipped[BLOCK], all = 0;
        for (int i = begin; large && i < begin + AHEAD && i < end; ++i) fetch(job, block[i]);
        for (int i = begin; i < end; ++i) {
            if (large && i + AHEAD < end) fetch(job, block[i + AHEAD]);
            all |= flipped[i] = updater.make(block[i], ahead);
        }
        for (int i = end - 1; all; --i) {
            for (Word lanes = flipped[i] & all; lanes; lanes &= lanes - 1) changed[__builtin_ctzll(lanes)] = base + i + 1;
            all &= ~flipped[i];
        }
    }

    // Adds to sums[lane][layer][strategy].
    OUT_OF_LINE void census(i64* sums) const {
        constexpr int IN_PART = Cells::WIDTH / Cells::PARTS;
        const Updater<Cells> updater{job, cells};
        for (int layer = 0; layer < job.layers; ++layer) {
            i64* of_layer = sums + layer * K;
            for (int l = 0; l < Cells::WIDTH; ++l) of_layer[l * job.layers * K] += job.side * job.side;
            // A float32 counts 1,024 rows exactly. The first strategy has the sites that the others have not.
            for (int s = 1; s < job.strategies[layer]; ++s) {
                for (int row = 0; row < job.side;) {
                    typename Cells::Value found[Cells::PARTS] = {};
                    do updater.count_line(layer * job.side + row, s, found);
                    while (++row < job.side && row % 1024);
                    for (int l = 0; l < Cells::WIDTH; ++l) {
                        const i64 count = (i64)Cells::of_lane(found[l / IN_PART], l % IN_PART);
                        of_layer[l * job.layers * K + s] += count, of_layer[l * job.layers * K] -= count;
                    }
                }
            }
        }
    }

    INLINE void advance(i64 replica, i64 clock, i64 last, i64* changed, i64* sums) {
        Block block;
        i64 mcs_end = clock - clock % job.sites() + job.sites();
        look_at(clock);
        while (clock < last) {
            const i64 base = clock / BLOCK * BLOCK, block_end = base + BLOCK < last ? base + BLOCK : last;
            block.draw(job, replica, base, clock - base, block_end - base);
            while (clock < block_end) {
                const i64 end = mcs_end < block_end ? mcs_end : block_end;
                make(block, base, clock - base, end - base, changed);
                if ((clock = end) < mcs_end) continue;
                look_at(clock);
                if (clock > job.burn_in) census(sums);
                mcs_end += job.sites();
            }
        }
    }

    // Clears fixed[lane] where some site could change.
    INLINE void scan(int* fixed) {
        Word open = 0;
        for (int l = 0; l < Cells::WIDTH; ++l) open |= (Word)(fixed[l] != 0) << l;
        for (int line = 0; open && line < job.layers * job.side; ++line) {
            if constexpr (Cells::WIDTH > 1) cells.live = open;
            for (int column = 0; open && column < job.side; ++column) open &= ~Updater<Cells>{job, cells}.changeable(line, column);
        }
        for (int l = 0; l < Cells::WIDTH; ++l) fixed[l] = open >> l & 1;
    }
};

#define BUNDLES const Job *job, const float *rows, const int *lanes, const i64 *replicas, unsigned char *cells

// Calls body(bundle, its number, its first lane).
template <class F> static void each_bundle(BUNDLES, F body) {
    for (i64 b = 0; b < job->bundles; ++b) {
        const i64 first = b * job->width;
        unsigned char* own = cells + b * job->bundle_bytes;
        if (job->width == 1) body(Bundle<Bytes>{*job, {rows, lanes + first, own}}, b, first);
        if (job->width == 16) body(Bundle<Words<unsigned short>>{*job, {rows, lanes + first, own}}, b, first);
        if (job->width == 32) body(Bundle<Words<u32>>{*job, {rows, lanes + first, own}}, b, first);
        if (job->width == 64) body(Bundle<Words<u64>>{*job, {rows, lanes + first, own}}, b, first);
    }
}

EXPORT void advance(BUNDLES, i64 clock, i64 last, i64* changed, i64* sums) {
    each_bundle(job, rows, lanes, replicas, cells, [&](auto&& bundle, i64 b, i64 first) {
        bundle.advance(replicas[b], clock, last, changed + first, sums + first * job->layers * K);
    });
}

EXPORT void census(BUNDLES, i64 clock, i64* sums) {
    each_bundle(job, rows, lanes, replicas, cells, [&](auto&& bundle, i64, i64 first) {
        bundle.look_at(clock);
        bundle.census(sums + first * job->layers * K);
    });
}

EXPORT void scan(BUNDLES, i64 clock, int* fixed) {
    each_bundle(job, rows, lanes, replicas, cells, [&](auto&& bundle, i64, i64 first) {
        bundle.look_at(clock);
        bundle.scan(fixed + first);
    });
}
