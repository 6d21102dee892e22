// The CPU's entry points. They take a job's bundles one after another, and each bundle's steps in order.

constexpr int BLOCK = 256;  // steps drawn at once
constexpr float BUSY = 0.1f;  // from this share of steps that change a site, each is worked out without asking if it might

// Each field of a Step, as an array over the block.
struct Block {
    template <class T> struct alignas(64) Field {
        T at[BLOCK + LANES];  // the extra keeps the fields from sharing the cache's sets
        template <class V> INLINE void set(int first, V values) { COPY_BYTES(at + first, &values, sizeof values); }
        INLINE Int from(int first) const {
            Int values;
            COPY_BYTES(&values, at + first, sizeof values);
            return values;
        }
    };
    Field<int> cell, down, across, edge, table, reference, around_target, around_reference, lucky, newcomer;
    Field<float> luck, mutating;
    Field<int> gains, bar;  // for KeptCounts: its layer's table, and the luck in the order of whole numbers
    Field<int> spoils;  // not 0 if the step may change what the next one counts

    // Places `begin` to `end` of the block whose first step is `base`. Short passes let the processor overlap them.
    OUT_OF_LINE void draw(const Job& __restrict__ job, i64 replica, i64 base, int begin, int end, bool overlapping) {
        Bits words[BLOCK / LANES][4];
        begin -= begin % LANES;
        for (int i = begin; i < end; i += LANES) words_of_steps(job, replica, base + i, 0, words[i / LANES]);
        for (int i = begin; i < end; i += LANES) {
            const Draws d(job, replica, base + i, words[i / LANES]);
            const auto step = Step<Int, Real>::of(job, d.line, d.column, d.neighbour, d.luck, d.mutating, d.newcomer);
            cell.set(i, step.site.cell);
            if (BEST) down.set(i, step.site.down), across.set(i, step.site.across);
            edge.set(i, step.edge);
            table.set(i, step.table), reference.set(i, step.reference), luck.set(i, step.luck), lucky.set(i, step.lucky);
            around_target.set(i, step.around_target), around_reference.set(i, step.around_reference);
            // A negative luck's bar is one below it, since a gain equal to that is enough.
            if (!overlapping) gains.set(i, step.table != 0 ? Int{} + LAYER_ROW * 20 * 32 : Int{}), bar.set(i, bits_of(step.luck) ^ step.lucky);
            if (MUTATES) mutating.set(i, step.mutating), newcomer.set(i, step.newcomer);
        }
        for (int i = begin; overlapping && i < end; i += LANES) {
            auto touches = [&](const Field<int>& centre) INLINED {
                const Int offset = centre.from(i + 1) - cell.from(i), apart = offset < 0 ? -offset : offset;
                return (apart <= 1) | ((Bits)(apart - (job.stride() - 1)) <= 2u);
            };
            spoils.set(i, edge.from(i) | touches(around_target) | touches(around_reference));
        }
    }

    INLINE Update operator[](i64 i) const {
        return {{cell.at[i], down.at[i], across.at[i]}, edge.at[i], table.at[i], reference.at[i], around_target.at[i],
                around_reference.at[i], luck.at[i], lucky.at[i], MUTATES ? mutating.at[i] : 1.0f, MUTATES ? newcomer.at[i] : 0};
    }
};

template <class Cells> struct Bundle {
    typedef typename Cells::Word Word;
    static constexpr bool OVERLAPS = K == 2 && !BEST && Cells::WIDTH > 1;
    const Job job;
    Cells cells;
    int copy = 0;

    INLINE void look_at(i64 clock) {
        cells.move(job.copy_at(clock) - copy);
        copy = job.copy_at(clock);
    }

    INLINE void fetch(const Cells& cells, const Update& update, i64 stride) const {
        cells.fetch(update.site.cell), cells.fetch(update.reference);
        Cells above = cells, below = cells;
        above.move(-stride), below.move(stride);
        const i64 target = update.around_target, reference = update.around_reference;
        above.fetch(target - 1), cells.fetch(target - 1), below.fetch(target - 1);
        above.fetch(reference + 1), cells.fetch(reference + 1), below.fetch(reference + 1);
    }

    // Steps of one block and one MCS. Returns how many of them changed something.
    template <bool EAGER> OUT_OF_LINE int make(const Block& block, i64 base, i64 begin, i64 end, i64* changed) const {
        // Copies, which no write to a cell can alias.
        const Job job = this->job;
        const Cells cells = this->cells;
        const Updater<Cells> updater{job, cells};
        const i64 ahead = SYNCHRONOUS ? job.copy_at(base + begin + job.sites()) - copy : 0;
        const i64 fetched = job.bundle_bytes > FITS_THE_CACHE && !SYNCHRONOUS ? end - AHEAD : 0;
        Word flipped[BLOCK], all = 0;
        for (i64 i = begin; i < begin + AHEAD && i < fetched; ++i) fetch(cells, block[i], job.stride());
        i64 i = begin;
        if constexpr (EAGER) {
            // The next step's partners are counted first, which gives the processor two things to do at once.
            for (auto counted = updater.seconds(block[i]); i < end - 1; ++i) {
                if (i < fetched) fetch(cells, block[i + AHEAD], job.stride());
                const auto next = updater.seconds(block[i + 1]);
                flipped[i] = updater.make(block[i], ahead, &counted);
                counted = next;
                if (__builtin_expect(block.spoils.at[i], 0)) {
                    asm volatile("" ::: "memory");  // or the first count's addresses would be kept for this rare one
                    counted = updater.seconds(block[i + 1]);
                }
            }
        }
        for (; i < end; ++i) {
            if (i < fetched) fetch(cells, block[i + AHEAD], job.stride());
            flipped[i] = updater.make(block[i], ahead);
        }
        int count = 0;
        for (i64 i = begin; i < end; ++i) all |= flipped[i], count += flipped[i] != 0;
        for (i64 i = end - 1; all; --i) {
            for (Word lanes = flipped[i] & all; lanes; lanes &= lanes - 1) changed[__builtin_ctzll(lanes)] = base + i + 1;
            all &= ~flipped[i];
        }
        return count;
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

    // Calls make(first step of the block, begin, end) for each run of steps within one block and one MCS.
    template <class F> INLINE void each_run(Block& block, i64 replica, i64 clock, i64 last, i64* sums, F make) {
        i64 mcs_end = clock - clock % job.sites() + job.sites();
        look_at(clock);
        while (clock < last) {
            const i64 base = clock / BLOCK * BLOCK, block_end = base + BLOCK < last ? base + BLOCK : last;
            block.draw(job, replica, base, clock - base, block_end - base, OVERLAPS);
            while (clock < block_end) {
                const i64 end = mcs_end < block_end ? mcs_end : block_end;
                make(base, clock - base, end - base);
                if ((clock = end) < mcs_end) continue;
                look_at(clock);
                if (clock > job.burn_in) census(sums);
                mcs_end += job.sites();
            }
        }
    }

    INLINE void advance(Block& block, i64 replica, i64 clock, i64 last, i64* changed, i64* sums) {
#if STRATEGIES == 2 && !BEST && !SYNCHRONOUS
        if constexpr (Cells::WIDTH == 1) {
            if (last - clock >= job.sites() / 4 + BLOCK) {  // enough to repay counting
                const KeptCounts kept(job, cells);
                return each_run(block, replica, clock, last, sums, [&](i64 base, i64 begin, i64 end) { kept.make(block, base, begin, end, *changed); });
            }
        }
#endif
        float busy = 0;
        each_run(block, replica, clock, last, sums, [&](i64 base, i64 begin, i64 end) {
            const auto how = busy > BUSY ? &Bundle::make<OVERLAPS> : &Bundle::make<false>;
            busy += ((this->*how)(block, base, begin, end, changed) / (float)(end - begin) - busy) / 16;
        });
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

template <class Cells, class F> static OUT_OF_LINE void each_of_kind(BUNDLES, F body) {
    typename Cells::Rows spread;
    for (i64 b = 0; b < job->bundles; ++b) {
        body(Bundle<Cells>{*job, {rows, lanes + b * Cells::WIDTH, cells + b * job->bundle_bytes, spread}}, b, b * Cells::WIDTH);
    }
}

// Calls body(bundle, its number, its first lane).
template <class F> static void each_bundle(BUNDLES, F body) {
    if (job->width == 1) each_of_kind<Bytes>(job, rows, lanes, replicas, cells, body);
    if (job->width == 16) each_of_kind<Words<unsigned short>>(job, rows, lanes, replicas, cells, body);
    if (job->width == 32) each_of_kind<Words<u32>>(job, rows, lanes, replicas, cells, body);
    if (job->width == 64) each_of_kind<Words<u64>>(job, rows, lanes, replicas, cells, body);
}

EXPORT void advance(BUNDLES, i64 clock, i64 last, i64* changed, i64* sums) {
    Block block = {};
    each_bundle(job, rows, lanes, replicas, cells, [&](auto&& bundle, i64 b, i64 first) {
        bundle.advance(block, replicas[b], clock, last, changed + first, sums + first * job->layers * K);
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
