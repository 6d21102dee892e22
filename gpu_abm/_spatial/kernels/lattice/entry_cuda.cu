// What the GPU's two ways of making steps share, and its entry points for looking at the lattices.

#define BUNDLES \
    const Job *__restrict__ shared, const float *__restrict__ rows, const int *__restrict__ lanes, const i64 *replicas, u32 *cells

INLINE i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

// One lane's bits among a bundle's. Other threads change the other bits of its words meanwhile.
struct Lane : OneLane {
    u32* words;
    i64 first;
    int per_cell, per_plane;

    INLINE Lane(const Job& job, const float* own_row, u32* cells, int bundle, int lane, i64 clock) : OneLane{own_row}, words(cells) {
        per_plane = job.width, per_cell = job.width == 1 ? 8 : PLANES * job.width;
        first = 8 * bundle * job.bundle_bytes + (i64)job.copy_at(clock) * per_cell + lane;
    }
    INLINE i64 bit(i64 cell, int plane) const { return first + cell * per_cell + plane * per_plane; }
    // In one piece of assembly, so that the check for races can tell which bit of the word is read.
    INLINE Word get(i64 cell, int plane) const {
        Word value;
        asm volatile("{ .reg .b32 word; ld.global.u32 word, [%1]; bfe.u32 %0, word, %2, 1; }"
                     : "=r"(value)
                     : "l"(__cvta_generic_to_global(words + (bit(cell, plane) >> 5))), "r"((u32)bit(cell, plane) & 31)
                     : "memory");
        return value;
    }
    INLINE void put(i64 cell, const Word (&planes)[PLANES]) const {
        EACH_PLANE(p) if (get(cell, p) != planes[p]) atomicXor(words + (bit(cell, p) >> 5), 1u << (bit(cell, p) & 31));
    }
};

// One step of the schedule.
struct Drawn {
    int line, column, neighbour;
    float threshold, mutating;
    int newcomer;

    static INLINE Drawn at(const Job& job, i64 replica, i64 step) {
        Bits word[4];
        Philox(job.keys, replica, step, OF_A_STEP).words<1>(step, &word);
        const Draws draws(job, replica, step, word);
        return {draws.line, draws.column, draws.neighbour, draws.threshold, draws.mutating, draws.newcomer};
    }

    // Whether it changed the lane. It writes `ahead` cells further on, as in Updater::make.
    INLINE bool make(const Job& job, const Lane& own, int ahead) const {
        return Updater<Lane>{job, own}.make(Update::of(job, line, column, neighbour, threshold, mutating, newcomer), ahead);
    }
};

// Adds to sums[lane][layer][strategy].
INLINE void add_line(const Updater<Lane>& updater, i64 lane, int line, u64* sums) {
    ROLLED for (int s = 0; s < K; ++s) {
        float found[1] = {};
        updater.count_line(line, s, found);
        atomicAdd(sums + (lane * updater.job.layers + (line >= updater.job.side)) * K + s, (u64)(int)found[0]);
    }
}

// Calls body(updater, the lane's number among all, line) in a thread for each line of each live lane.
template <class F> INLINE void each_line(BUNDLES, i64 clock, F body) {
    const Job job = *shared;
    const int lines = job.layers * job.side, lane = (int)(thread_number() % job.width);
    const int line = (int)(thread_number() / job.width % lines), bundle = (int)(thread_number() / job.width / lines);
    if (bundle >= job.bundles || lanes[bundle * job.width + lane] < 0) return;
    const Lane own(job, rows + lanes[bundle * job.width + lane] * ROW, cells, bundle, lane, clock);
    body(Updater<Lane>{job, own}, bundle * job.width + lane, line);
}

extern "C" __global__ void census(BUNDLES, i64 clock, u64* sums) {
    each_line(shared, rows, lanes, replicas, cells, clock, [&](const Updater<Lane>& updater, i64 lane, int line) {
        add_line(updater, lane, line, sums);
    });
}

// Clears fixed[lane] where some site could change.
extern "C" __global__ void scan(BUNDLES, i64 clock, volatile int* fixed) {
    each_line(shared, rows, lanes, replicas, cells, clock, [&](const Updater<Lane>& updater, i64 lane, int line) {
        ROLLED for (int column = 0; column < updater.job.side && fixed[lane]; ++column) {
            if (updater.changeable(line, column)) fixed[lane] = 0;
        }
    });
}
