// The CPU's entry points. They take a job's bundles one after another, all in one workspace.

// A bundle of one lane.
struct Single {
    i64 totals[2 * K] = {};
    Agents agents;
    double* trees;
    i64 copy;

    INLINE Single(const Job& job, const Graph& graph, const double* rows, const int* lanes, unsigned char* cells, char* room, i64 clock)
        : agents{job, graph, rows + lanes[0] * ROW, cells, (int*)(room + (i64)job.layers * job.leaves * 32), totals},
          trees((double*)room), copy(job.copy_at(clock)) {
        for (int layer = 0; layer < job.layers; ++layer) {
            const unsigned char* own = &agents.cell(copy, layer, 0);
            EACH_STRATEGY(s) {
                u32 found = 0;
                for (int node = 0; node < job.nodes; ++node) found += own[node] == s;
                totals[layer * K + s] = found;
            }
        }
    }

    OUT_OF_LINE void recount() const {
        const Agents own = agents;  // a copy, which no write to a record can alias
        for (int layer = 0; layer < own.job.layers; ++layer) {
            for (u32 node = 0; node < own.job.nodes; ++node) own.recount(own.at(layer, node), copy);
        }
    }

    INLINE void census(i64* sums) const {
        for (int at = 0; at < agents.job.layers * K; ++at) sums[at] += totals[at];
    }

    INLINE void make(Report& report, i64 replica, i64 clock, i64 last) const {
#if IN_WORDS
        if (!agents.job.synchronous && last - clock >= KeptStates::FEWEST_STEPS) {
            return KeptStates(agents, (char*)(agents.records + (i64)agents.job.sites() * K)).make_steps(report, replica, clock, last);
        }
#endif
        recount();
        make_steps(agents, report, replica, clock, last, trees, false);
    }

    OUT_OF_LINE void advance(i64 replica, i64 clock, i64 last, i64* changed, i64* sums) const {
        Report report(agents.job, sums, clock);
        make(report, replica, clock, last);
        report.reach(agents, last);
        *changed = report.changed;
    }

    INLINE void scan(int* fixed) const {
        if (!*fixed || agents.has_ended()) return;
        if (Rule::READS_RECORDS) recount();
        for (u32 agent = 0; *fixed && agent < agents.job.sites(); ++agent) *fixed = !Rule::is_changeable(agents, agents.at(agent));
    }
};

#define BUNDLES JOB_AND_GRAPHS, char *workspace, unsigned char *cells
#define GIVEN shared, rows, lanes, replicas, first, adjacent, hubs, workspace, cells

template <class Bundle, class F> static OUT_OF_LINE void each_of_kind(BUNDLES, i64 clock, F body) {
    char* const room = workspace + -(u64)workspace % 64;
    for (i64 b = 0; b < shared->bundles; ++b) {
        const Graph graph = Graph{first, adjacent, hubs}.of_replica(*shared, replicas[b]);
        Bundle bundle(*shared, graph, rows, lanes + b * shared->width, cells + b * shared->bundle_bytes, room, clock);
        body(bundle, b, b * shared->width);
    }
}

// Calls body(bundle, its number, its first lane).
template <class F> static void each_bundle(BUNDLES, i64 clock, F body) {
    if (shared->width == 1) each_of_kind<Single>(GIVEN, clock, body);
#if IN_WORDS
    if (shared->width == 16) each_of_kind<WordBundle<unsigned short>>(GIVEN, clock, body);
    if (shared->width == 32) each_of_kind<WordBundle<u32>>(GIVEN, clock, body);
    if (shared->width == 64) each_of_kind<WordBundle<u64>>(GIVEN, clock, body);
#endif
}

EXPORT void advance(BUNDLES, i64 clock, i64 last, i64* changed, i64* sums) {
    each_bundle(GIVEN, clock, [&](auto& bundle, i64 b, i64 lane) {
        bundle.advance(replicas[b], clock, last, changed + lane, sums + lane * shared->layers * K);
    });
}

EXPORT void census(BUNDLES, i64 clock, i64* sums) {
    each_bundle(GIVEN, clock, [&](auto& bundle, i64, i64 lane) { bundle.census(sums + lane * shared->layers * K); });
}

EXPORT void scan(BUNDLES, i64 clock, int* fixed) {
    each_bundle(GIVEN, clock, [&](auto& bundle, i64, i64 lane) { bundle.scan(fixed + lane); });
}
