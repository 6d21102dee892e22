// The GPU's entry points. Every bundle here has one lane, whose records stay on the device between launches.

#define LANES_ON_DEVICE JOB_AND_GRAPHS, unsigned char *cells, int *records, double *trees, i64 *totals
#define AGENTS_OF(lane)                                                                                    \
    Agents {                                                                                               \
        *shared, Graph{first, adjacent, hubs}.of_replica(*shared, replicas[lane]), rows + lanes[lane] * ROW, \
            cells + lane * shared->bundle_bytes, records + lane, totals + lane * shared->layers * K, shared->bundles \
    }

INLINE i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

// A thread for each agent of each lane. The totals must be 0.
extern "C" __global__ void recount(LANES_ON_DEVICE, i64 clock) {
    const i64 lane = thread_number() % shared->bundles, agent = thread_number() / shared->bundles;
    if (agent >= shared->sites()) return;
    const Agents agents = AGENTS_OF(lane);
    const Agent own = agents.at((u32)agent);
    atomicAdd((u64*)agents.totals + own.second * K + agents.recount(own, agents.job.copy_at(clock)), 1ull);
}

// A thread for each lane.
extern "C" __global__ void advance(LANES_ON_DEVICE, i64 clock, i64 last, int has_trees, i64* changed, i64* sums) {
    const i64 lane = thread_number();
    if (lane >= shared->bundles) return;
    const Agents agents = AGENTS_OF(lane);
    Report report(agents.job, sums + lane * shared->layers * K, clock);
    make_steps(agents, report, replicas[lane], clock, last, trees + lane * shared->layers * shared->leaves * 4, has_trees);
    report.reach(agents, last);
    if (report.changed) changed[lane] = report.changed;
}

// A thread for each agent of each lane. It clears fixed[lane] if its agent could change.
extern "C" __global__ void scan(LANES_ON_DEVICE, volatile int* fixed) {
    const i64 lane = thread_number() % shared->bundles, agent = thread_number() / shared->bundles;
    if (agent >= shared->sites() || !fixed[lane]) return;
    const Agents agents = AGENTS_OF(lane);
    if (Rule::is_changeable(agents, agents.at((u32)agent))) fixed[lane] = 0;
}
