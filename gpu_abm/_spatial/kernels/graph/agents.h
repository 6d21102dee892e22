// One lane's agents, on a CPU or in a GPU thread. Beside its strategy, each has a record of its partners' strategies.
// So a payoff costs the same at any degree. All sums are in float64 and in one order, and give the same bits anywhere.

struct Counts { int of[K]; };

struct Payoff {
    double value;
    double games;  // how many it sums: its partners, or 1 for a mean
};

// An agent's place, and its part of the lists.
struct Agent {
    bool second;  // its layer
    u32 node, begin, degree;
};

INLINE Payoff payoff_of(const Job& job, const double* against, const Counts& counts, int partners) {
    double sum = counts.of[0] * against[0];
    UNROLL for (int s = 1; s < K; ++s) sum += counts.of[s] * against[s];
    return job.takes_the_mean ? Payoff{sum * (1.0 / (partners + !partners)), 1} : Payoff{sum, (double)partners};
}

// A tie is 0.
INLINE double payoff_difference(const Payoff& a, const Payoff& b, double tie) {
    const double difference = a.value - b.value;
    return size_of(difference) > tie * (a.games + b.games) ? difference : 0;
}

struct Agents {
    Job job;
    Graph graph;
    const double* row;
    unsigned char* cells;  // [copy][layer][node], as bundles.py lays them out
    int* records;          // [agent]: its strategy, and then its partners with each strategy but the first
    i64* totals;           // [layer][strategy]
#ifdef ONE_LANE
    i64 apart;  // the lanes' records are interleaved, since a replica's grid points read the same agents
#else
    static constexpr i64 apart = 1;
#endif

    INLINE Agent at(bool second, u32 node) const { return {second, node, graph.first[node], graph.degree(node)}; }
    INLINE Agent at(u32 agent) const { return at(agent >= job.nodes, agent - job.origin(agent >= job.nodes)); }
    INLINE u32 neighbour(const Agent& of, u32 n) const { return graph.adjacent[of.begin + n]; }
    INLINE int& record(u32 agent, int field) const { return records[((i64)agent * K + field) * apart]; }
    INLINE int& strategy(bool second, u32 node) const { return record(job.origin(second) + node, 0); }
    INLINE int& strategy(const Agent& of) const { return strategy(of.second, of.node); }
    INLINE unsigned char& cell(i64 copy, bool second, u32 node) const { return cells[copy + (second ? job.nodes + job.spare : 0) + node]; }
    INLINE const double* layer_row(bool second) const { return row + (second ? LAYER_ROW : 0); }
    INLINE double tie(const Agent& of) const { return layer_row(of.second)[TIE_AT]; }

    INLINE Counts kept(u32 agent, int partners) const {
        Counts counts = {{partners}};
        UNROLL for (int s = 1; s < K; ++s) counts.of[0] -= counts.of[s] = record(agent, s);
        return counts;
    }
    INLINE Counts kept(const Agent& of) const { return kept(job.origin(of.second) + of.node, of.degree + job.own_site); }

    // The same, from the cells.
    INLINE Counts counted(const Agent& of, i64 copy) const {
        const unsigned char* played = &cell(copy, job.played(of.second), 0);
        Counts counts = {{(int)of.degree + job.own_site}};
        auto add = [&](int strategy) INLINED {
            UNROLL for (int s = 1; s < K; ++s) counts.of[s] += K == 2 ? strategy : strategy == s;
        };
        if (job.own_site) add(played[of.node]);
        ROLLED for (u32 n = 0; n < of.degree; ++n) add(played[neighbour(of, n)]);
        UNROLL for (int s = 1; s < K; ++s) counts.of[0] -= counts.of[s];
        return counts;
    }

    // Fills its record, and returns its strategy.
    INLINE int recount(const Agent& of, i64 copy) const {
        const Counts counts = counted(of, copy);
        UNROLL for (int s = 1; s < K; ++s) record(job.origin(of.second) + of.node, s) = counts.of[s];
        return strategy(of) = cell(copy, of.second, of.node);
    }

    INLINE Payoff payoff(const Agent& of, int strategy, const Counts& counts) const {
        return payoff_of(job, layer_row(of.second) + strategy * K, counts, of.degree + job.own_site);
    }
    INLINE Payoff payoff(const Agent& of) const { return payoff(of, strategy(of), kept(of)); }

    // Its neighbours in its own layer that have another strategy. The agent that faces it has counted them.
    INLINE int unlike(const Agent& of) const {
        const Counts counts = kept(job.played(of.second) + of.node, of.degree + job.own_site);
        const int own = strategy(of);
        int alike = 0;
        EACH_STRATEGY(s) alike += s == own ? counts.of[s] : 0;
        return of.degree + job.own_site - alike;
    }

    // Brings the records of its first so many neighbours up to date, and the totals.
    INLINE void change(const Agent& of, int now, u32 told) const {
        const int old = strategy(of);
        const u32 played = job.played(of.second);
        auto tell = [&](u32 node) INLINED {
            if (K == 2) record(played + node, 1) += now - old;
            if (K > 2 && old) --record(played + node, old);
            if (K > 2 && now) ++record(played + node, now);
        };
        strategy(of) = now;
        if (job.own_site) tell(of.node);
        ROLLED for (const u32 *next = graph.adjacent + of.begin, *end = next + told; next < end; ++next) tell(*next);
        count_change(of.second, old, now);
    }

    INLINE void count_change(bool second, int old, int now) const { --totals[second * K + old], ++totals[second * K + now]; }

    // Whether each layer has one strategy, and nothing can bring another.
    INLINE bool has_ended() const {
        int whole = 0;
        ROLLED for (int at = 0; at < job.layers * K; ++at) whole += totals[at] == job.nodes;
        return whole == job.layers && row[MUTATION_AT] == 0;
    }
};

// What the host is told of a stride: the clock after the last change, and the totals summed at each whole MCS.
struct Report {
    i64* sums;
    i64 next_end, changed = 0;

    INLINE Report(const Job& job, i64* sums, i64 clock) : sums(sums) {
        const i64 begun = clock - clock % job.sites();
        next_end = (begun > job.burn_in ? begun : job.burn_in) + job.sites();
    }

    // The totals have held until this clock.
    INLINE void reach(const Agents& agents, i64 clock) {
        if (__builtin_expect(clock < next_end, 1)) return;
        const i64 ends = (clock - next_end) / agents.job.sites() + 1;
        ROLLED for (int at = 0; at < agents.job.layers * K; ++at) sums[at] += ends * agents.totals[at];
        next_end += ends * agents.job.sites();
    }
};
