// One site's update, in all the lanes of a `Cells`: up to 64 grid points on a CPU, or one in a GPU thread.
//
// A Word has a bit for each lane. A Value has a float for each lane of one *part* of them. A Count holds a number
// under 16 for each lane. Every kind of Cells does the same float operations in the same order, and so gives the same bits.

// A grid point's row. Each layer has its payoffs [own][partner], the fine part of them, and the margin of a tie.
// With two strategies and a reference, the first three payoffs are instead the terms of the second strategy's lead.
constexpr int K = STRATEGIES, FINE_AT = K * K, MARGIN_AT = 2 * K * K, LAYER_ROW = MARGIN_AT + 1;
constexpr int MUTATION_AT = 2 * LAYER_ROW, ROW = MUTATION_AT + 1;

#define EACH_PLANE(p) UNROLL for (int p = 0; p < PLANES; ++p)
#define EACH_NEIGHBOUR(n) UNROLL for (int n = 0; n < NEIGHBOURS; ++n)

#ifndef ONE_LANE
INLINE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
#endif

struct Update {
    Site<int> site;
    int second;     // 1 in the second layer
    int reference;  // its cell
    float luck, mutating;
    int newcomer;
};

// What both kinds of single lane share.
struct OneLane {
    typedef u32 Word;
    typedef float Value;
    static constexpr int PARTS = 1, WIDTH = 1;
    static constexpr Word live = 1;
    const float* row;

    struct Count {
        int n = 0;
        INLINE void add(Word lanes) { n += lanes; }
        INLINE Value part(int) const { return (float)n; }
        INLINE void swap(Count& other, Word lanes) {
            const int differing = (n ^ other.n) & -lanes;
            n ^= differing, other.n ^= differing;
        }
    };

    INLINE Value entry(int at, int) const { return row[at]; }
    static INLINE Value spread(float value) { return value; }
    static INLINE Word above(Value a, Value b, int) { return a > b; }
    static INLINE Value choose(Word lanes, int, Value yes, Value no) { return lanes ? yes : no; }
    static INLINE bool any_in(Word lanes, int) { return lanes; }
};

template <class Cells> struct Updater {
    typedef typename Cells::Word Word;
    typedef typename Cells::Value Value;
    typedef typename Cells::Count Count;
    struct Strategy { Word plane[PLANES]; };
    struct Payoff { Value coarse, fine; };

    const Job& job;
    const Cells& cells;

    INLINE Strategy strategy(int cell) const {
        Strategy found;
        EACH_PLANE(p) found.plane[p] = cells.get(cell, p);
        return found;
    }

    INLINE Word differing(const Strategy& a, const Strategy& b) const {
        Word lanes = 0;
        EACH_PLANE(p) lanes |= a.plane[p] ^ b.plane[p];
        return lanes & cells.live;
    }

    static INLINE void adopt(Strategy& own, const Strategy& other, Word lanes) {
        EACH_PLANE(p) own.plane[p] ^= (own.plane[p] ^ other.plane[p]) & lanes;
    }

    INLINE int offset(int neighbour) const { return step_down(neighbour) * job.stride() + step_across(neighbour); }

    // With two strategies: the partners around this cell that have the second.
    INLINE Count seconds(int cell) const {
        Count count;
        count.add(cells.get(cell, 0) & -(Word)job.own_site);
        EACH_NEIGHBOUR(n) count.add(cells.get(cell + offset(n), 0));
        return count;
    }

    // value_of(s) for each lane's own strategy s.
    template <class F> static INLINE Value by_strategy(const Strategy& of, int part, F value_of) {
        if constexpr (Cells::WIDTH == 1) {
            int number = 0;
            EACH_PLANE(p) number |= of.plane[p] << p;
            return value_of(number);
        } else {
            Value values[K];
            UNROLL for (int s = 0; s < K; ++s) values[s] = value_of(s);
            EACH_PLANE(p) {
                UNROLL for (int s = 0; s + (1 << p) < K; s += 2 << p) {
                    values[s] = Cells::choose(of.plane[p], part, values[s + (1 << p)], values[s]);
                }
            }
            return values[0];
        }
    }

    // The sum over the partners around the cell `played`, from the payoffs that begin at `table`.
    INLINE Value earned(const Strategy& own, int played, int table, int part) const {
        auto against = [&](int partner) INLINED {
            return by_strategy(own, part, [&](int s) INLINED { return cells.entry(table + s * K + partner, part); });
        };
        if constexpr (K == 2) {
            const Value first = against(0);
            return fused(seconds(played).part(part), against(1) - first, first * (float)(NEIGHBOURS + job.own_site));
        }
        Value row[Cells::WIDTH == 1 ? 1 : K];
        if constexpr (Cells::WIDTH > 1) {
            UNROLL for (int s = 0; s < K; ++s) row[s] = against(s);
        }
        auto game = [&](int cell) INLINED {
            return by_strategy(strategy(cell), part, [&](int s) INLINED { return Cells::WIDTH == 1 ? against(s) : row[s]; });
        };
        Value sum = job.own_site ? game(played) : Value{};
        repeat<NEIGHBOURS, K <= 4 || Cells::WIDTH == 1>([&](int n) INLINED { sum += game(played + offset(n)); });
        return sum;
    }

    INLINE int played(const Update& update, int cell) const {
        return cell + (job.layers - 1 - 2 * update.second) * job.sheet();
    }

    INLINE Payoff payoff(const Update& update, int cell, int part) const {
        const Strategy own = strategy(cell);
        const int table = update.second * LAYER_ROW, around = played(update, cell);
        return {earned(own, around, table, part), job.fine ? earned(own, around, table + FINE_AT, part) : Value{}};
    }

    static INLINE Value lead(const Payoff& a, const Payoff& b) { return (a.coarse - b.coarse) + (a.fine - b.fine); }

    // The lanes, among those `asked`, in which the reference's gain is above the luck. A gain within the margin is 0.
    INLINE Word copying(const Update& update, const Strategy& own, Word asked) const {
        const int table = update.second * LAYER_ROW;
        const Value luck = Cells::spread(update.luck < 0 ? -update.luck : update.luck);
        Word ahead = 0, behind = 0;
        auto judge = [&](Value gain, int part) INLINED {
            const Value margin = cells.entry(table + MARGIN_AT, part), bar = luck > margin ? luck : margin;
            ahead |= Cells::above(gain, bar, part), behind |= Cells::above(-bar, gain, part);
        };
        if constexpr (K == 2) {
            Count of_first = seconds(played(update, update.site.cell)), of_second = seconds(played(update, update.reference));
            of_first.swap(of_second, own.plane[0]);
            UNROLL for (int part = 0; part < Cells::PARTS; ++part) {
                const Value first = of_first.part(part), second = of_second.part(part);
                auto from = [&](int at) INLINED {
                    return fused(second, cells.entry(at + 2, part), fused(first, cells.entry(at + 1, part), cells.entry(at, part)));
                };
                judge(__builtin_expect(job.fine, 0) ? from(table) + from(table + FINE_AT) : from(table), part);
            }
            const Word reversed = (ahead ^ behind) & own.plane[0];
            ahead ^= reversed, behind ^= reversed;
        } else {
            ROLLED for (int part = 0; part < Cells::PARTS; ++part) {
                if (!Cells::any_in(asked, part)) continue;
                judge(lead(payoff(update, update.reference, part), payoff(update, update.site.cell, part)), part);
            }
        }
        const Word lucky = -(Word)(update.luck < 0);
        return asked & (ahead | (lucky & ~behind));
    }

    INLINE void copy_the_best(const Update& update, Strategy& own) const {
        Word mixed = 0;
        EACH_NEIGHBOUR(n) mixed |= differing(own, strategy(update.site.cell + offset(n)));
        ROLLED for (int part = 0; part < Cells::PARTS; ++part) {
            if (!Cells::any_in(mixed, part)) continue;
            Payoff of[NEIGHBOURS + 1], best = {Cells::spread(-1.0f), Value{}};  // the target comes last
            repeat<NEIGHBOURS + 1, Cells::WIDTH == 1 && K == 2>([&](int n) INLINED {
                of[n] = payoff(update, n < NEIGHBOURS ? update.site.beside(job, n) : update.site.cell, part);
                const Word better = Cells::above(lead(of[n], best), Value{}, part);
                best = {Cells::choose(better, part, of[n].coarse, best.coarse), Cells::choose(better, part, of[n].fine, best.fine)};
            });
            const Value margin = cells.entry(update.second * LAYER_ROW + MARGIN_AT, part);
            auto beaten = [&](int n) INLINED { return Cells::above(lead(best, of[n]), margin, part); };
            Word leaving = beaten(NEIGHBOURS) & mixed;
            Value ties = {}, passed = {};
            EACH_NEIGHBOUR(n) ties = Cells::choose(beaten(n), part, ties, ties + 1.0f);
            EACH_NEIGHBOUR(n) {
                passed = Cells::choose(beaten(n), part, passed, passed + 1.0f);
                const Word drawn = leaving & Cells::above(passed, ties * update.luck, part);
                adopt(own, strategy(update.site.cell + offset(n)), drawn);
                leaving &= ~drawn;
            }
        }
    }

    INLINE Strategy after_imitation(const Update& update, Strategy own) const {
        if constexpr (BEST) {
            copy_the_best(update, own);
        } else {
            const Strategy other = strategy(update.reference);
            if (const Word asked = differing(own, other)) adopt(own, other, copying(update, own, asked));
        }
        return own;
    }

    // Writes the result `ahead` cells further on, which is the other copy or else 0. Returns the lanes that changed.
    INLINE Word make(const Update& update, int ahead) const {
        const Strategy old = strategy(update.site.cell);
        Strategy now = after_imitation(update, old);
        if (job.mutates) {
            Word mutants = 0;
            UNROLL for (int part = 0; part < Cells::PARTS; ++part) {
                mutants |= Cells::above(cells.entry(MUTATION_AT, part), Cells::spread(update.mutating), part);
            }
            Strategy newcomer;
            EACH_PLANE(p) newcomer.plane[p] = -(Word)(update.newcomer >> p & 1);
            adopt(now, newcomer, mutants & cells.live);
        }
        const Site<int>& site = update.site;
        cells.put(site.cell + ahead, now.plane);
        if (__builtin_expect(site.down | site.across, 0)) {
            if (site.down) cells.put(site.cell + ahead + site.down, now.plane);
            if (site.across) cells.put(site.cell + ahead + site.across, now.plane);
            if (site.down && site.across) cells.put(site.cell + ahead + site.down + site.across, now.plane);
        }
        return differing(old, now);
    }

    // The lanes in which this site could copy some neighbour with the best of luck, or under BEST by some way of a tie.
    INLINE Word changeable(int line, int column) const {
        Update trial = {Site<int>::at(job, line, column), line >= job.side};
        const Strategy own = strategy(trial.site.cell);
        Word lanes = 0;
        ROLLED for (int n = 0; n < NEIGHBOURS; ++n) {
            trial.reference = trial.site.beside(job, n);
            trial.luck = BEST ? (n + 0.5f) / NEIGHBOURS : 0.0f;
            lanes |= differing(own, after_imitation(trial, own));
        }
        return lanes;
    }

    // Adds to `sums` each part's number of sites in this line that have strategy s.
    INLINE void count_line(int line, int s, Value (&sums)[Cells::PARTS]) const {
        constexpr int MOST = Cells::WIDTH == 1 ? 1 << 20 : 15;
        const int first = Site<int>::at(job, line, 0).cell, end = first + job.side;
        for (int cell = first; cell < end;) {
            Count count;
            for (const int stop = cell + MOST < end ? cell + MOST : end; cell < stop; ++cell) {
                Word lanes = cells.live;
                EACH_PLANE(p) lanes &= cells.get(cell, p) ^ ((Word)(s >> p & 1) - 1);
                count.add(lanes);
            }
            UNROLL for (int part = 0; part < Cells::PARTS; ++part) sums[part] += count.part(part);
        }
    }
};
