// The GPU's entry points. A stretch of steps is drawn, and sorted into waves: an update goes after every earlier one
// that writes what it reads, or reads what it writes. A wave's updates commute, and have a thread for each lane.
//
// updates: [bundle][step of the stretch]
// waves:   [update]: its wave or 0, and 1 + the update that it was last seen to wait for
// queue:   the updates, wave after wave
// heads:   [bundle][site]: 1 + the first of a list of the updates whose target it is. All 0 between stretches.

struct alignas(16) Drawn {
    int line, column, neighbour;
    float luck, mutating;
    int newcomer;
    int next;      // in its site's list
    int searched;  // the places around it that hold nothing to wait for
};
static_assert(sizeof(Drawn) == UPDATE_BYTES, "Drawn differs from the size that the host gives it");

#define BUNDLES \
    const Job *__restrict__ shared, const float *__restrict__ rows, const int *__restrict__ lanes, const i64 *replicas, u32 *cells
#define SCHEDULE Drawn *updates, int *waves, int *queue, int *heads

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
    INLINE Word get(i64 cell, int plane) const { return words[bit(cell, plane) >> 5] >> (bit(cell, plane) & 31) & 1; }
    INLINE void put(i64 cell, const Word (&planes)[PLANES]) const {
        EACH_PLANE(p) if (get(cell, p) != planes[p]) atomicXor(words + (bit(cell, p) >> 5), 1u << (bit(cell, p) & 31));
    }
};

extern "C" __global__ void draw(BUNDLES, SCHEDULE, i64 first, int length) {
    const Job job = *shared;
    const int index = (int)thread_number(), bundle = index / length;
    if (bundle >= job.bundles) return;
    Bits word[4];
    Philox(job, replicas[bundle], first + index % length, 0).words<1>(first + index % length, &word);
    const Draws draws(job, replicas[bundle], first + index % length, word);
    const int next = SYNCHRONOUS ? 0 : atomicExch(heads + (i64)bundle * job.sites() + draws.line * job.side + draws.column, index + 1);
    updates[index] = {draws.line, draws.column, draws.neighbour, draws.luck, draws.mutating, draws.newcomer, next, 0};
    waves[2 * index] = waves[2 * index + 1] = 0;
    queue[index] = index;
}

INLINE bool within(int reach, int rows, int columns) {
    const int tall = rows < 0 ? -rows : rows, wide = columns < 0 ? -columns : columns;
    return (NEIGHBOURS == 8 ? (tall > wide ? tall : wide) : tall + wide) <= reach;
}

// Whether an update reads the site so far from its target: in the layer that it plays (reach 1), or in its own (0).
INLINE bool reads(int neighbour, int reach, int rows, int columns) {
    if (BEST) return within(reach + 1, rows, columns);
    return within(reach, rows, columns) || within(reach, rows - step_down(neighbour), columns - step_across(neighbour));
}

// Gives this `wave` every update whose forerunners all have earlier ones. `lengths` is [round]: the wave's length,
// and where it begins in the queue, counted from `sorted`.
extern "C" __global__ void sort(BUNDLES, SCHEDULE, int* lengths, int length, int wave, int round, int sorted) {
    const Job job = *shared;
    const int index = (int)thread_number(), bundle = index / length;
    const int begin = round ? lengths[2 * round - 2] + lengths[2 * round - 1] : 0;
    if (index == 0) lengths[2 * round + 1] = begin;
    if (bundle >= job.bundles || waves[2 * index]) return;
    // Another thread may be giving it this very wave. Either way, the answer is the same.
    auto is_ahead = [&](int other) { return waves[2 * other] == 0 || waves[2 * other] == wave; };
    if (waves[2 * index + 1] && is_ahead(waves[2 * index + 1] - 1)) return;

    const Drawn& own = updates[index];
    const int second = own.line >= job.side, row = own.line - second * job.side;
    // 5 x 5 sites of the layer that it plays, and then 3 x 3 of its own if that is another.
    ROLLED for (int place = own.searched; place < (job.layers == 2 ? 34 : 25); ++place) {
        const int reach = place < 25, across = 3 + 2 * reach, at = reach ? place : place - 25;
        const int rows = at / across - reach - 1, columns = at % across - reach - 1;
        const int line = (reach ? job.layers - 1 - second : second) * job.side + (row + rows + job.side) % job.side;
        int link = heads[(i64)bundle * job.sites() + line * job.side + (own.column + columns + job.side) % job.side];
        for (; link; link = updates[link - 1].next) {
            if (link > index || !is_ahead(link - 1)) continue;
            if (!reads(own.neighbour, reach, rows, columns) && !reads(updates[link - 1].neighbour, reach, -rows, -columns)) continue;
            updates[index].searched = place;
            waves[2 * index + 1] = link;
            return;
        }
    }
    waves[2 * index] = wave;
    queue[sorted + begin + atomicAdd(lengths + 2 * round, 1)] = index;
}

extern "C" __global__ void update(BUNDLES, SCHEDULE, u64* changed, i64 first, int length, int begin, int size) {
    const Job job = *shared;
    const int place = (int)thread_number() / job.width, lane = (int)thread_number() % job.width;
    if (place >= size) return;
    const int index = queue[begin + place], bundle = index / length, row = lanes[bundle * job.width + lane];
    const Drawn drawn = updates[index];
    if (lane == 0 && !SYNCHRONOUS) heads[(i64)bundle * job.sites() + drawn.line * job.side + drawn.column] = 0;
    if (row < 0) return;
    const Lane own(job, rows + row * ROW, cells, bundle, lane, first);
    const Update step = Update::of(job, drawn.line, drawn.column, drawn.neighbour, drawn.luck, drawn.mutating, drawn.newcomer);
    if (!Updater<Lane>{job, own}.make(step, job.copy_at(first + job.sites()) - job.copy_at(first))) return;
    u64& latest = changed[bundle * job.width + lane];
    const u64 clock = first + index % length + 1;
    if (clock > latest) atomicMax(&latest, clock);  // the look spares most threads the atomic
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

// Adds to sums[lane][layer][strategy].
extern "C" __global__ void census(BUNDLES, i64 clock, u64* sums) {
    each_line(shared, rows, lanes, replicas, cells, clock, [&](const Updater<Lane>& updater, i64 lane, int line) {
        ROLLED for (int s = 0; s < K; ++s) {
            float found[1] = {};
            updater.count_line(line, s, found);
            atomicAdd(sums + (lane * updater.job.layers + (line >= updater.job.side)) * K + s, (u64)(int)found[0]);
        }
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
