// Multi-spin coding on a graph: up to 64 grid points at once on a CPU, with two strategies and one reference.
//
// An agent is a machine word with a bit for each grid point, or *lane*. A *hub*, which has many neighbours, keeps the
// count of its partners with the second strategy. Other agents' partners are counted when they are needed.
//
// The gains are worked out in float32. A lane whose gain comes within rounding of the random threshold is done again in
// float64, as copying.h does it, so that no bit differs from the general kernel's.

template <class Word> struct WordBundle {
    typedef WordLanes<Word> Lanes;
    static constexpr int WIDTH = Lanes::WIDTH, PARTS = Lanes::PARTS;
    static constexpr float ROUNDING = 4e-6f;  // a bound on the error of a gain, for each game, where no payoff exceeds 1
    static constexpr int FETCHED_AHEAD = 6;
    typedef int Kept __attribute__((vector_size(4 * LANES)));

    // With x and y the second-strategy partners of the target and the reference, and p and q all their partners, the
    // gain is +-((x + y) of_sum + (p + q) of_games) + (y - x) of_difference + (q - p) of_more_games. The sign is minus
    // where the target has the second strategy. For a mean, x and y are shares, and p and q are 1.
    struct Terms { Real of_sum, of_games, of_difference, of_more_games, of_luck; };

    Job job;
    Graph graph;
    const double* rows;
    const int* lanes;
    Word *cells, *read;
    Kept* kept;  // [hub][layer][part]
    u32* slots;  // [node]: its number among the hubs
    Word live = 0;
    Terms terms[2][PARTS] = {};
    Real mutation[PARTS] = {};

    OUT_OF_LINE WordBundle(const Job& of, const Graph& on, const double* rows, const int* lanes, unsigned char* first, char* room, i64 clock)
        : job(of), graph(on), rows(rows), lanes(lanes), cells((Word*)first), read(cells + of.copy_at(clock)), kept((Kept*)room) {
        for (int l = 0; l < WIDTH; ++l) {
            if (lanes[l] < 0) {  // its gain of 0 must never come near the threshold
                terms[0][l / LANES].of_luck[l % LANES] = terms[1][l / LANES].of_luck[l % LANES] = 1e20f;
                continue;
            }
            live |= (Word)1 << l;
            mutation[l / LANES][l % LANES] = rows[lanes[l] * ROW + MUTATION_AT];
            for (int layer = 0; layer < job.layers; ++layer) {
                const double* a = rows + lanes[l] * ROW + layer * LAYER_ROW;
                const double unit = 1 / larger(larger(larger(size_of(a[0]), size_of(a[1])), larger(size_of(a[2]), size_of(a[3]))), 1e-20);
                const double first_slope = a[1] - a[0], second_slope = a[3] - a[2];
                Terms& own = terms[layer][l / LANES];
                own.of_sum[l % LANES] = (second_slope - first_slope) / 2 * unit, own.of_games[l % LANES] = (a[2] - a[0]) / 2 * unit;
                own.of_difference[l % LANES] = (second_slope + first_slope) / 2 * unit, own.of_more_games[l % LANES] = (a[2] + a[0]) / 2 * unit;
                own.of_luck[l % LANES] = unit > 1e-20 ? unit : 0;
            }
        }
    }

    OUT_OF_LINE void count_hubs() {
        u32 hubs = 0;
        for (u32 node = 0; node < job.nodes; ++node) hubs += graph.degree(node) >= HUB_DEGREE;
        slots = (u32*)(kept + (i64)hubs * job.layers * PARTS), hubs = 0;
        for (u32 node = 0; node < job.nodes; ++node) {
            if (graph.degree(node) < HUB_DEGREE) continue;
            slots[node] = hubs++;
            for (int layer = 0; layer < job.layers; ++layer) {
                const Word* played = read + job.played(layer);
                Kept sums[PARTS] = {};
                auto add = [&](Word seconds) INLINED { UNROLL for (int part = 0; part < PARTS; ++part) sums[part] += ones(seconds, part); };
                if (job.own_site) add(played[node]);
                for (u32 at = graph.first[node]; at < graph.first[node + 1]; ++at) add(played[graph.adjacent[at]]);
                COPY_BYTES(kept_by(layer, node), sums, sizeof sums);
            }
        }
    }

    static INLINE Kept ones(Word lanes, int part) { return (Kept)((Bits{} + (u32)(lanes >> LANES * part)) >> Lanes::numbers() & 1); }
    INLINE u32 node_of(u32 agent) const { return agent - job.origin(agent >= job.nodes); }
    INLINE Kept* kept_by(bool second, u32 node) const { return kept + ((i64)slots[node] * job.layers + second) * PARTS; }

    // Each lane's partners of this agent that have the second strategy.
    INLINE void seconds(bool second, u32 node, u32 degree, Real (&found)[PARTS]) const {
        if (degree >= HUB_DEGREE) {
            const Kept* own = kept_by(second, node);
            UNROLL for (int part = 0; part < PARTS; ++part) found[part] = to_real(own[part]);
            return;
        }
        const Word* played = read + job.played(second);
        typename Lanes::Count count;
        if (job.own_site) count.add_from(played[node]);
        const u32 *next = graph.adjacent + graph.first[node], *end = next + degree;
        ROLLED do count.add_from(played[*next]);
        while (++next < end);
        UNROLL for (int part = 0; part < PARTS; ++part) found[part] = count.part(part);
    }

    OUT_OF_LINE bool copies_in_float64(int l, bool second, u32 target, u32 reference, float threshold) const {
        const double* own = rows + lanes[l] * ROW + second * LAYER_ROW;
        auto payoff = [&](u32 node) {
            const Word* played = read + job.played(second);
            const int partners = graph.degree(node) + job.own_site;
            int count = job.own_site & played[node] >> l;
            if (graph.degree(node) >= HUB_DEGREE) count = kept_by(second, node)[l / LANES][l % LANES];
            else for (u32 at = graph.first[node]; at < graph.first[node + 1]; ++at) count += played[graph.adjacent[at]] >> l & 1;
            return payoff_of(job, own + (read[job.origin(second) + node] >> l & 1) * K, {{partners - count, count}}, partners);
        };
        return passes(job, payoff(target), payoff(reference), own[TIE_AT], threshold);
    }

    // Those of the `asked` lanes in which the target copies. The two agents differ in all of them.
    INLINE Word copying(bool second, u32 target, u32 reference, float threshold, Word asked) const {
        const u32 own_degree = graph.degree(target), other_degree = graph.degree(reference);
        Real x[PARTS], y[PARTS];
        seconds(second, target, own_degree, x), seconds(second, reference, other_degree, y);
        float p = (int)(own_degree + job.own_site), q = (int)(other_degree + job.own_site), per_x = 1, per_y = 1;
        if (job.takes_the_mean) per_x = 1 / p, per_y = 1 / q, p = q = 1;
        const float bar = job.per_partner ? threshold * (p > q ? p : q) : threshold;
        const Word own = read[job.origin(second) + target];
        Real gains[PARTS], nearest = real(1e30f);
        u32 beyond[PARTS];
        UNROLL for (int part = 0; part < PARTS; ++part) {
            const Terms& t = terms[second][part];
            const Real ours = x[part] * per_x, sum = mul_add(y[part], per_y, ours), difference = mul_add(y[part], per_y, -ours);
            const Real rest = mul_add(difference, t.of_difference, mul_add(q - p, t.of_more_games, -bar * t.of_luck));
            gains[part] = Lanes::negated(own, part, mul_add(sum, t.of_sum, (p + q) * t.of_games)) + rest;
            nearest = lesser(magnitude(gains[part]), nearest);
            beyond[part] = Lanes::above(gains[part], Real{}, 0);
        }
        Word copies = asked & Lanes::joined(beyond);
        if (__builtin_expect(!any_above(real(ROUNDING * (p + q)), nearest), 1)) return copies;
        Word unsure = 0;
        for (int part = 0; part < PARTS; ++part) unsure |= Lanes::above(real(ROUNDING * (p + q)), magnitude(gains[part]), part);
        for (unsure &= asked, copies &= ~unsure; unsure; unsure &= unsure - 1) {
            const int l = __builtin_ctzll(unsure);
            copies |= (Word)copies_in_float64(l, second, target, reference, threshold) << l;
        }
        return copies;
    }

    INLINE void tell_hubs(bool second, u32 node, Word flipped, Word now) {
        const u32 hubs = graph.hubs[node];
        const bool own_too = job.own_site && graph.degree(node) >= HUB_DEGREE, facing = job.played(second);
        if (!hubs && !own_too) return;
        Kept change[PARTS];
        UNROLL for (int part = 0; part < PARTS; ++part) change[part] = ones(flipped & now, part) - ones(flipped & ~now, part);
        auto tell = [&](Kept* hub) INLINED { UNROLL for (int part = 0; part < PARTS; ++part) hub[part] += change[part]; };
        if (own_too) tell(kept_by(facing, node));
        for (const u32 *next = graph.adjacent + graph.first[node], *end = next + hubs; next < end; ++next) tell(kept_by(facing, *next));
    }

    OUT_OF_LINE void make(const Block& block, i64 base, int begin, int end, Changes<Word>& changes) {
        Word* const written = cells + job.copy_at(base + begin + job.sites());
        const References references(job, graph, block, begin, end);
        auto& run = changes.begin_run();
        run.base = base, run.count = end - begin;
        for (int i = begin; i < end; ++i) {
            if (i + FETCHED_AHEAD < end) __builtin_prefetch(graph.adjacent + graph.first[node_of(references.agent[i + FETCHED_AHEAD])]);
            const bool second = block.target[i] >= job.nodes;
            const u32 node = node_of(block.target[i]);
            const Word old = read[block.target[i]], differing = (old ^ read[references.agent[i]]) & live;
            Word flipped = differing ? copying(second, node, node_of(references.agent[i]), block.threshold[i], differing) : 0;
            if (job.mutates && references.degree[i]) {
                Word mutants = 0;
                UNROLL for (int part = 0; part < PARTS; ++part) mutants |= Lanes::above(mutation[part], real(block.mutating[i]), part);
                flipped = (flipped & ~mutants) | ((old ^ -(Word)block.newcomer[i]) & mutants);
            }
            written[block.target[i]] = old ^ flipped;
            run.steps[i - begin] = i, run.lanes[i - begin] = flipped;
            if (!job.synchronous && flipped) tell_hubs(second, node, flipped, old ^ flipped);
        }
        changes.end_run();
    }

    // Adds to sums[lane][layer][strategy].
    OUT_OF_LINE void census(i64* sums) const {
        for (int layer = 0; layer < job.layers; ++layer) {
            i64 found[WIDTH] = {};
            Lanes::count_bits(read + job.origin(layer), 1, job.nodes, job.nodes, found);
            for (int l = 0; l < WIDTH; ++l) sums[(l * job.layers + layer) * K] += job.nodes - found[l], sums[(l * job.layers + layer) * K + 1] += found[l];
        }
    }

    INLINE void advance(i64 replica, i64 clock, i64 last, i64* changed, i64* sums) {
        Block block;
        Changes<Word> changes;
        changes.latest = changed;
        count_hubs();
        for (i64 mcs_end = clock - clock % job.sites() + job.sites(); clock < last;) {
            int end;
            const int begin = block.draw_from(job, replica, clock, mcs_end < last ? mcs_end : last, end);
            make(block, clock - begin, begin, end, changes);
            if ((clock += end - begin) < mcs_end) continue;
            mcs_end += job.sites();
            if (job.synchronous) read = cells + job.copy_at(clock), count_hubs();
            if (clock > job.burn_in) census(sums);
        }
        changes.read();
    }

    // Clears fixed[lane] where some agent could change.
    INLINE void scan(int* fixed) {
        Word open = 0;
        for (int l = 0; l < WIDTH; ++l) open |= (Word)(fixed[l] != 0) << l;
        count_hubs();
        for (u32 agent = 0; open && agent < job.sites(); ++agent) {
            const bool second = agent >= job.nodes;
            const u32 node = agent - job.origin(second);
            for (u32 at = graph.first[node]; at < graph.first[node + 1]; ++at) {
                const Word differing = (read[agent] ^ read[job.origin(second) + graph.adjacent[at]]) & open;
                if (differing) open &= ~(job.logistic_threshold ? differing : copying(second, node, graph.adjacent[at], 0, differing));
            }
        }
        for (int l = 0; l < WIDTH; ++l) fixed[l] = open >> l & 1;
    }
};
