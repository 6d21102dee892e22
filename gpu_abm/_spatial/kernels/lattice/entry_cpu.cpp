// The CPU's entry points for lattices. They take a job's bundles one after another, and each bundle's steps in order.
//
// A *bundle* is one replica at up to 64 grid points, a *lane* each. update.h makes one step of all its lanes.
// `advance` makes steps, `census` counts the strategies, and `scan` tells which lanes can still change.

constexpr float BUSY = 0.85f;  // from this share of steps that may change something, sifting them does not pay
constexpr int BLOCKS_BETWEEN_SIFTS = 32;

template <class Cells> struct Bundle {
    typedef typename Cells::Word Word;
    static constexpr bool STRAIGHT = K == 2 && !BEST && Cells::WIDTH > 1;  // a step is cheaper made than branched around
    const Job job;
    Cells cells;
    int copy = 0;

    INLINE void look_at(i64 clock) {
        cells.move(job.copy_at(clock) - copy);
        copy = job.copy_at(clock);
    }

    INLINE bool is_vast() const { return job.bundle_bytes > 16 * FITS_THE_CACHE; }

    INLINE void fetch(const Cells& cells, const Update& update, i64 stride, bool own, bool vast) const {
        if (own) cells.fetch(update.site.cell), cells.fetch(update.reference);
        Cells above = cells, below = cells;
        above.move(-stride), below.move(stride);
        const i64 target = update.around_target, reference = update.around_reference;
        above.fetch(target - 1), cells.fetch(target - 1), below.fetch(target - 1);
        above.fetch(reference + 1), cells.fetch(reference + 1), below.fetch(reference + 1);
        if (!vast) return;
        // A row's three words may lie in two lines of the cache, and here the second is far away too.
        above.fetch(target + 1), cells.fetch(target + 1), below.fetch(target + 1);
        above.fetch(reference - 1), below.fetch(reference - 1);
    }

    // Lists the steps that may change something, with no branch to guess wrong: those whose two agents differ in some
    // lane, or may by then, since an earlier step has one of them as its target.
    OUT_OF_LINE i64 sift(const Block& block, i64 begin, i64 end, unsigned char* listed) const {
        const Cells cells = this->cells;
        const Updater<Cells> updater{job, cells};
        unsigned char written[8192] = {};  // a hash table of the targets so far
        i64 count = 0;
        for (i64 i = begin; i < end; ++i) {
            cells.fetch(block.cell.at[i + LANES]), cells.fetch(block.reference.at[i + LANES]);
            const u32 target = block.cell.at[i], reference = block.reference.at[i];
            unsigned char& own = written[target % sizeof written];
            const unsigned char stale = own | written[reference % sizeof written];
            const bool needed = (stale | updater.differing(updater.strategy(target), updater.strategy(reference))) != 0;
            own = 1;
            listed[count] = i;
            count += needed;
        }
        return count;
    }

    // Steps of one block and one MCS. Returns how many of them were worked out.
    template <bool SIFTED, bool VAST = false> OUT_OF_LINE i64 make(const Block& block, i64 base, i64 begin, i64 end, Changes<Word>& changes) const {
        auto& run = changes.begin_run();
        unsigned char* const listed = run.steps;
        for (i64 i = begin; !SIFTED && i < end; ++i) listed[i - begin] = i;
        const i64 count = SIFTED ? sift(block, begin, end, listed) : end - begin;
        auto step = [&](i64 n) INLINED { return SIFTED ? listed[n] : begin + n; };
        // Copies, which no write to a cell can alias.
        const Job job = this->job;
        const Cells cells = this->cells;
        const Updater<Cells> updater{job, cells};
        const i64 ahead = SYNCHRONOUS ? job.copy_at(base + begin + job.sites()) - copy : 0, stride = job.stride();
        const i64 fetched = job.bundle_bytes > FITS_THE_CACHE && !SYNCHRONOUS ? count - AHEAD : 0;
        auto fetch_for = [&](i64 n) INLINED { fetch(cells, block[step(n)], stride, !SIFTED, SIFTED ? VAST : is_vast()); };
        Word* const flipped = run.lanes;
        run.base = base, run.count = count;
        i64 n = 0;
        for (i64 first = 0; first < AHEAD && first < fetched; ++first) fetch_for(first);
        if constexpr (STRAIGHT) if (block.thresholds_exceed(cells.widest_margin, begin, end)) {
            for (i64 i = step(0); n < count; ++n) {
                if (n < fetched) fetch_for(n + AHEAD);
                const Update update = block[i];
                i = step(n + 1);  // early, since all the next step's loads wait for it
                const auto counted = updater.seconds(update);
                flipped[n] = updater.make(update, ahead, &counted);
            }
        }
        for (; n < count; ++n) {
            if (n < fetched) fetch_for(n + AHEAD);
            flipped[n] = updater.make(block[step(n)], ahead);
        }
        changes.end_run();
        return count;
    }

    // Adds to sums[lane][layer][strategy].
    OUT_OF_LINE void census(i64* sums) const {
        constexpr int IN_PART = Cells::WIDTH / Cells::PARTS;
        const Updater<Cells> updater{job, cells};
        for (int layer = 0; layer < job.layers; ++layer) {
            i64* of_layer = sums + layer * K;
            for (int l = 0; l < Cells::WIDTH; ++l) of_layer[l * job.layers * K] += job.side * job.side;
            if constexpr (K == 2 && Cells::WIDTH > 1) if (job.side >= 32) {
                i64 seconds[Cells::WIDTH] = {};
                Cells::count_bits(cells.cells + Site<int>::at(job, layer * job.side, 0).cell, job.side, job.side, job.stride(), seconds);
                for (int l = 0; l < Cells::WIDTH; ++l) {
                    of_layer[l * job.layers * K + 1] += seconds[l];
                    of_layer[l * job.layers * K] -= seconds[l];
                }
                continue;
            }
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
    template <bool KEPT, class F> INLINE void each_run(Block& block, i64 replica, i64 clock, i64 last, i64* sums, F make) {
        i64 mcs_end = clock - clock % job.sites() + job.sites();
        block.drawn_ahead = -1;
        look_at(clock);
        while (clock < last) {
            const i64 base = clock / BLOCK * BLOCK, block_end = base + BLOCK < last ? base + BLOCK : last;
            block.draw<KEPT>(job, replica, base, clock - base, block_end - base);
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
#if STRATEGIES == 2 && BEST && SYNCHRONOUS && !MUTATES
        if constexpr (Cells::WIDTH == 1) {
            const Ranks ranks(job, cells);
            if (const i64 whole = (clock + job.side - 1) / job.side * job.side; ranks.hold && whole < last) {
                step_by_step(block, replica, clock, whole, changed, sums);  // to the end of a row that was begun
                for (clock = whole; last - clock >= job.side;) {
                    const i64 in_layer = job.side - clock / job.side % job.side, left = (last - clock) / job.side;
                    const int rows = in_layer < left ? in_layer : left;
                    look_at(clock);
                    ranks.make(cells.cells, cells.cells - copy + job.copy_at(clock + job.sites()), replica, clock, rows, *changed);
                    clock += (i64)rows * job.side;
                    if (clock % job.sites() == 0 && clock > job.burn_in) look_at(clock), census(sums);
                }
            }
        }
#endif
        step_by_step(block, replica, clock, last, changed, sums);
    }

    OUT_OF_LINE void step_by_step(Block& block, i64 replica, i64 clock, i64 last, i64* changed, i64* sums) {
#if STRATEGIES == 2 && !BEST && !SYNCHRONOUS
        if constexpr (Cells::WIDTH == 1) {
            if (last - clock >= job.sites() / 4 + BLOCK) {  // enough to repay counting
                const KeptCounts kept(job, cells);
                auto make_run = [&](i64 base, i64 begin, i64 end) { kept.make(block, replica, base, begin, end, *changed); };
                return each_run<true>(block, replica, clock, last, sums, make_run);
            }
        }
#endif
        // Now and then a block is sifted in any case, to see whether that has come to pay.
        constexpr bool SIFTS = STRAIGHT && !MUTATES && !SYNCHRONOUS;
        bool busy = false;
        Changes<Word> changes;
        changes.latest = changed;
        each_run<false>(block, replica, clock, last, sums, [&](i64 base, i64 begin, i64 end) {
            if (busy && base / BLOCK % BLOCKS_BETWEEN_SIFTS) {
                make<false>(block, base, begin, end, changes);
                return;
            }
            const i64 needed = is_vast() ? make<SIFTS, SIFTS>(block, base, begin, end, changes) : make<SIFTS>(block, base, begin, end, changes);
            busy = needed > BUSY * (end - begin);
        });
        changes.read();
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

// Calls body(bundle, its number, its first lane). BUNDLE_WIDTHS has a bit for each width that is built.
template <class F> static void each_bundle(BUNDLES, F body) {
    if constexpr (BUNDLE_WIDTHS & 1) if (job->width == 1) each_of_kind<Bytes>(job, rows, lanes, replicas, cells, body);
    if constexpr (BUNDLE_WIDTHS & 16) if (job->width == 16) each_of_kind<Words<unsigned short>>(job, rows, lanes, replicas, cells, body);
    if constexpr (BUNDLE_WIDTHS & 32) if (job->width == 32) each_of_kind<Words<u32>>(job, rows, lanes, replicas, cells, body);
    if constexpr (BUNDLE_WIDTHS & 64) if (job->width == 64) each_of_kind<Words<u64>>(job, rows, lanes, replicas, cells, body);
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
