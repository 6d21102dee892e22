// One site's update on a lattice, by multi-spin coding (Jacobs and Rebbi, J. Comput. Phys. 41, 203, 1981).
//
// A *lane* is one grid point of a replica. On a CPU, a machine word holds one bit of a site's strategy for each of up to
// 64 lanes, so that one operation serves them all. A strategy's bits lie in up to three such words, its *planes*. A GPU
// thread has a single lane. The type `Cells` hides that difference, and gives three types:
//
// - a Word has a bit for each lane;
// - a Value has a float for each lane of one *part* of them, which is as many as fit a vector register;
// - a Count holds a number under 16 for each lane.
//
// The *target* copies its *reference*, a random neighbour, if the reference's payoff less its own passes a random
// threshold. That is uniform under the paper's rule, and logistic under Fermi's. Every kind of Cells does the same float
// operations in the same order, and so gives the same bits.

// A grid point's row. Each layer has its payoffs [own][partner], the fine part of them, the margin of a tie, and the
// most that the fine parts can add to a gain. The payoffs are the sum if all partners had the first strategy, and then
// what each partner with another adds to that.
// With two strategies and a reference, the first three are instead the terms of the second strategy's payoff less the first's.
constexpr int K = STRATEGIES, FINE_AT = K * K, MARGIN_AT = 2 * K * K, DOUBT_AT = MARGIN_AT + 1, LAYER_ROW = DOUBT_AT + 1;
constexpr int MUTATION_AT = 2 * LAYER_ROW, ROW = MUTATION_AT + 1;

#define EACH_PLANE(p) UNROLL for (int p = 0; p < PLANES; ++p)
#define EACH_NEIGHBOUR(n) UNROLL for (int n = 0; n < NEIGHBOURS; ++n)

#ifndef ONE_LANE
INLINE float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
#endif

// All that the schedule decides of a step, in the form in which it is used. T and R are scalars, or vectors of steps.
template <class T, class R> struct Step {
    Site<T> site;
    T edge;       // not 0 if the site has a copy in the halo
    T table;      // where its layer's numbers begin in a row
    T reference;  // its cell
    T around_target, around_reference;  // their cells in the layer that they play
    R threshold;       // without its sign
    T is_negative;      // -1 if it was negative
    R mutating;
    T newcomer;

    // The cells are those of Site::at and Site::beside, in fewer vector operations, which one lane's speed rests on.
    static INLINE Step of(const Job& job, T line, T column, T neighbour, R threshold, R mutating, T newcomer) {
        const T zero = {}, last = zero + (job.side - 1);
        const T second = line >= job.side ? zero - 1 : zero;  // all ones in the second layer, so that it serves as a mask
        const T row = line - (second & job.side);
        const T origin = (second & job.sheet()) + (job.stride() + 1);
        const T played = (job.layers - 1) * job.sheet() - (second & 2 * job.sheet());  // from a cell to the one it faces
        auto wrapped = [&](T at) INLINED { return at < 0 ? last : at > last ? zero : at; };
        Site<T> site = Site<T>::at(job, line, column);  // only `best` reads its offsets
        site.cell = origin + row * job.stride() + column;
        const T reference = origin + wrapped(row + step_down(neighbour)) * job.stride() + wrapped(column + step_across(neighbour));
        const T least = row < column ? row : column, most = row > column ? row : column;
        return {site,
                (least == 0) | (most == last),
                second & LAYER_ROW,
                reference,
                site.cell + played,
                reference + played,
                threshold < 0.0f ? -threshold : threshold,
                threshold < 0.0f ? zero - 1 : zero,
                mutating,
                newcomer};
    }
};
typedef Step<int, float> Update;

// What both kinds of single lane share.
struct OneLane {
    typedef u32 Word;
    typedef float Value;
    static constexpr int PARTS = 1, WIDTH = 1;
    static constexpr Word live = 1;
    static constexpr bool COUNTS_BLOCKS = false, ROOMY = false;  // ROOMY: there are registers to unroll `best`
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

    INLINE Value entry(i64 at, int) const { return row[at]; }
    static INLINE Value negated(Word lanes, int, Value value) {
        u32 bits;
        COPY_BYTES(&bits, &value, 4);
        bits ^= lanes << 31;
        COPY_BYTES(&value, &bits, 4);
        return value;
    }
    static INLINE Value spread(float value) { return value; }
    static INLINE Word joined(const u32 (&parts)[1]) { return parts[0]; }
    static INLINE Word above(Value a, Value b, int) { return a > b; }
    static INLINE Value choose(Word lanes, int, Value yes, Value no) { return lanes ? yes : no; }
    static INLINE bool any_in(Word lanes, int) { return lanes; }
};

template <class Cells> struct Updater {
    typedef typename Cells::Word Word;
    typedef typename Cells::Value Value;
    typedef typename Cells::Count Count;
    struct Strategy { Word plane[PLANES]; };
    struct Seconds { Count of_target, of_reference; };
    struct Partners { Count with[K - 1]; };  // each strategy but the first
    struct Payoff { Value coarse, fine; };

    const Job& job;
    const Cells& cells;

    INLINE Strategy strategy(i64 cell) const {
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

    INLINE i64 offset(int neighbour) const { return step_down(neighbour) * (i64)job.stride() + step_across(neighbour); }

    // With two strategies: the partners around this cell that have the second.
    INLINE Count seconds(i64 cell) const {
        if constexpr (Cells::COUNTS_BLOCKS) return cells.seconds(cell, job.stride());
        Count count;
        if (OWN_SITE) count.add(cells.get(cell, 0));
        EACH_NEIGHBOUR(n) count.add(cells.get(cell + offset(n), 0));
        return count;
    }

    INLINE Seconds seconds(const Update& update) const { return {seconds(update.around_target), seconds(update.around_reference)}; }

    // The strategy's number, where there is a single lane.
    static INLINE int number_of(const Strategy& of) {
        int number = 0;
        EACH_PLANE(p) number |= of.plane[p] << p;
        return number;
    }

    // The lanes with strategy s. A plane is passed over where only a number past the last strategy would differ in it.
    static INLINE Word having(const Strategy& of, int s) {
        Word lanes = ~(Word)0;
        EACH_PLANE(p) if ((s ^ 1 << p) < K) lanes &= s >> p & 1 ? of.plane[p] : ~of.plane[p];
        return lanes;
    }

    // value_of(s) for each lane's own strategy s.
    template <class F> static INLINE Value by_strategy(const Strategy& of, int part, F value_of) {
        if constexpr (Cells::WIDTH == 1) {
            return value_of(number_of(of));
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

    INLINE Partners partners(i64 cell) const {
        if constexpr (K == 2) return {{seconds(cell)}};
        if constexpr (K == 3 && Cells::WIDTH > 1) return {{cells.seconds(cell, job.stride(), 0), cells.seconds(cell, job.stride(), 1)}};
        Partners found;
        auto each_game = [&](auto meet) INLINED {
            if (OWN_SITE) meet(strategy(cell));
            repeat<NEIGHBOURS, K <= 4 || Cells::WIDTH == 1>([&](int n) INLINED { meet(strategy(cell + offset(n))); });
        };
        if constexpr (Cells::WIDTH == 1) {
            u32 nibbles = 0;
            each_game([&](const Strategy& theirs) INLINED { nibbles += 1u << 4 * number_of(theirs); });
            UNROLL for (int s = 1; s < K; ++s) found.with[s - 1].n = nibbles >> 4 * s & 15;
        } else {
            each_game([&](const Strategy& theirs) INLINED {
                UNROLL for (int s = 1; s < K; ++s) found.with[s - 1].add(having(theirs, s));
            });
        }
        return found;
    }

    INLINE Partners partners(const Update& update, int cell) const { return partners(cell + (update.around_target - update.site.cell)); }

    // The sum over the partners, from the payoffs that begin at `table`.
    INLINE Value earned(const Strategy& own, const Partners& met, int table, int part) const {
        auto against = [&](int partner) INLINED {
            return by_strategy(own, part, [&](int s) INLINED { return cells.entry(table + s * K + partner, part); });
        };
        Value sum = against(0);
        UNROLL for (int s = 1; s < K; ++s) sum = fused(met.with[s - 1].part(part), against(s), sum);
        return sum;
    }

    INLINE Payoff payoff(const Strategy& own, const Partners& met, int table, int part) const {
        return {earned(own, met, table, part), FINE ? earned(own, met, table + FINE_AT, part) : Value{}};
    }

    static INLINE Value difference(const Payoff& a, const Payoff& b) { return (a.coarse - b.coarse) + (a.fine - b.fine); }

    // With two strategies: the second's payoff less the first's, from the count of partners around an agent of each.
    static INLINE Value second_less_first(const Cells& layer, Value first, Value second, int part) {
        auto from = [&](i64 at) INLINED {
            return fused(second, layer.entry(at + 2, part), fused(first, layer.entry(at + 1, part), layer.entry(at, part)));
        };
        return FINE ? from(0) + from(FINE_AT) : from(0);
    }

    // The lanes, among those `asked`, in which the reference's gain is above the threshold. A gain within the margin is 0.
    // With a negative threshold, they are those in which the loss is not above its size.
    INLINE Word copying(const Update& update, const Strategy& own, Word asked, const Seconds* counted) const {
        Cells layer = cells;
        layer.row += update.table;
        const Word is_negative = (Word)(i64)update.is_negative;
        const Value threshold = Cells::spread(update.threshold);
        u32 beyond[Cells::PARTS] = {};
        auto judge = [&](Value gain, Word reversed, int part) INLINED {
            const Value margin = layer.entry(MARGIN_AT, part), bar = counted ? threshold : threshold > margin ? threshold : margin;
            beyond[part] = Cells::above(Cells::negated(reversed, part, gain), bar, 0);
        };
        if constexpr (K == 2) {
            const Seconds both = counted ? *counted : seconds(update);
            Count of_first = both.of_target, of_second = both.of_reference;
            of_first.swap(of_second, own.plane[0]);
            UNROLL for (int part = 0; part < Cells::PARTS; ++part) {
                judge(second_less_first(layer, of_first.part(part), of_second.part(part), part), own.plane[0] ^ is_negative, part);
            }
        } else {
            const Strategy other = strategy(update.reference);
            const Partners ours = partners(update.around_target), theirs = partners(update.around_reference);
            repeat<Cells::PARTS, K <= 3>([&](int part) INLINED {
                if (K > 3 && !Cells::any_in(asked, part)) return;
                auto difference_from = [&](int at) INLINED { return earned(other, theirs, at, part) - earned(own, ours, at, part); };
                Value gain = difference_from(update.table);
                if constexpr (FINE) {
                    // The fine parts can matter only if the gain's size is near the threshold or the margin.
                    const Value size = gain < 0.0f ? -gain : gain, margin = layer.entry(MARGIN_AT, part);
                    const Value off = size - (threshold > margin ? threshold : margin);
                    const bool is_near = Cells::above(layer.entry(DOUBT_AT, part), off < 0.0f ? -off : off, 0) != 0;
                    if (__builtin_expect(is_near, 0)) gain += difference_from(update.table + FINE_AT);
                }
                judge(gain, is_negative, part);
            });
        }
        return asked & (Cells::joined(beyond) ^ is_negative);
    }

    // The target takes the strategy of its best neighbour, if that one beats it. The threshold picks among tied ones.
    INLINE void copy_the_best(const Update& update, Strategy& own) const {
        Word mixed = 0;
        EACH_NEIGHBOUR(n) mixed |= differing(own, strategy(update.site.cell + offset(n)));
        if (Cells::WIDTH > 1 && !mixed) return;
        auto cell_of = [&](int n) INLINED { return n < NEIGHBOURS ? update.site.beside(job, n) : update.site.cell; };
        Partners met[Cells::WIDTH > 1 ? NEIGHBOURS + 1 : 1];  // a word counts them once for all its parts
        if constexpr (Cells::WIDTH > 1) {
            ROLLED for (int n = 0; n <= NEIGHBOURS; ++n) met[n] = partners(update, cell_of(n));
        }
        ROLLED for (int part = 0; part < Cells::PARTS; ++part) {
            if (!Cells::any_in(mixed, part)) continue;
            Payoff of[NEIGHBOURS + 1] = {}, best = {Cells::spread(-1.0f), Value{}};  // the target comes last
            repeat<NEIGHBOURS + 1, Cells::ROOMY && K == 2>([&](int n) INLINED {
                const int cell = cell_of(n);
                const Strategy theirs = strategy(cell);
                const Payoff next = payoff(theirs, Cells::WIDTH > 1 ? met[n] : partners(update, cell), update.table, part);
#ifdef ONE_LANE
                UNROLL for (int place = 0; place <= NEIGHBOURS; ++place) of[place] = place == n ? next : of[place];  // in registers
#else
                of[n] = next;
#endif
                const Word better = Cells::above(difference(next, best), Value{}, part);
                best = {Cells::choose(better, part, next.coarse, best.coarse), Cells::choose(better, part, next.fine, best.fine)};
            });
            const Value margin = cells.entry(update.table + MARGIN_AT, part);
            auto beaten = [&](int n) INLINED { return Cells::above(difference(best, of[n]), margin, part); };
            Word leaving = beaten(NEIGHBOURS) & mixed;
            Value ties = {}, passed = {};
            EACH_NEIGHBOUR(n) ties = Cells::choose(beaten(n), part, ties, ties + 1.0f);
            EACH_NEIGHBOUR(n) {
                passed = Cells::choose(beaten(n), part, passed, passed + 1.0f);
                const Word drawn = leaving & Cells::above(passed, ties * update.threshold, part);
                adopt(own, strategy(update.site.cell + offset(n)), drawn);
                leaving &= ~drawn;
            }
        }
    }

    // With the partners already `counted`, it does not stop to see whether the two agents differ, and the threshold must be
    // beyond every lane's margin.
    INLINE Strategy after_imitation(const Update& update, Strategy own, const Seconds* counted = nullptr) const {
        if constexpr (BEST) {
            copy_the_best(update, own);
        } else {
            const Strategy other = strategy(update.reference);
            if (const Word asked = differing(own, other); counted || asked) adopt(own, other, copying(update, own, asked, counted));
        }
        return own;
    }

    // Writes the result `ahead` cells further on, which is the other copy or else 0. Returns the lanes that changed.
    INLINE Word make(const Update& update, i64 ahead, const Seconds* counted = nullptr) const {
        const Strategy old = strategy(update.site.cell);
        Strategy now = after_imitation(update, old, counted);
        if (MUTATES) {
            Word mutants = 0;
            UNROLL for (int part = 0; part < Cells::PARTS; ++part) {
                mutants |= Cells::above(cells.entry(MUTATION_AT, part), Cells::spread(update.mutating), part);
            }
            Strategy newcomer;
            EACH_PLANE(p) newcomer.plane[p] = -(Word)(update.newcomer >> p & 1);
            adopt(now, newcomer, mutants & cells.live);
        }
        cells.put(update.site.cell + ahead, now.plane);
        if (__builtin_expect(update.edge, 0)) {
            const Site<int> site = Site<int>::of_cell(job, update.site.cell);
            cells.put(site.cell + ahead + site.down, now.plane);
            cells.put(site.cell + ahead + site.across, now.plane);
            cells.put(site.cell + ahead + site.down + site.across, now.plane);
        }
        return differing(old, now);
    }

    // The lanes in which this site could copy some neighbour at the lowest threshold, or under BEST by some way of a tie.
    INLINE Word changeable(int line, int column) const {
        const Strategy own = strategy(Site<int>::at(job, line, column).cell);
        Word lanes = 0;
        ROLLED for (int n = 0; n < NEIGHBOURS; ++n) {
            const Update trial = Update::of(job, line, column, n, BEST ? (n + 0.5f) / NEIGHBOURS : 0.0f, 1.0f, 0);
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
