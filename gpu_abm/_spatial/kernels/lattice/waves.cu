// Large lattices on a GPU, by level scheduling of the steps' dependency graph (Anderson and Saad, 1989).
//
// A stretch of steps is drawn, and sorted into levels, here *waves*: an update goes after every earlier one that
// writes what it reads, or reads what it writes. A wave's updates commute, and have a thread for each lane.
// There is a schedule for each replica, which all its bundles follow.
//
// updates: [schedule][step of the stretch]
// waves:   [update]: its wave or 0, and 1 + the update that it was last seen to wait for
// queue:   the updates, wave after wave
// heads:   [schedule][site]: 1 + the first of a list of the updates whose target it is. All 0 between stretches.
// members: [schedule][member]: a bundle, or -1

struct Listed {
    Drawn step;
    int next;      // in its site's list
    int searched;  // the places around it that hold nothing to wait for
};
static_assert(sizeof(Listed) == UPDATE_BYTES, "Listed differs from the size that the host gives it");

// `waves` is volatile, since threads look at each other's entries while those are being written.
#define SCHEDULE Listed *updates, volatile int *waves, int *queue, int *heads

extern "C" __global__ void draw(const Job* __restrict__ shared, const i64* replicas, SCHEDULE, i64 first, int length, int count) {
    const Job job = *shared;
    const int index = (int)thread_number(), schedule = index / length;
    if (index >= count) return;
    const Drawn step = Drawn::at(job, replicas[schedule], first + index % length);
    const int next = SYNCHRONOUS ? 0 : atomicExch(heads + (i64)schedule * job.sites() + step.line * job.side + step.column, index + 1);
    updates[index] = {step, next, 0};
    waves[2 * index] = 0;
    waves[2 * index + 1] = 0;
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
extern "C" __global__ void sort(const Job* __restrict__ shared, SCHEDULE, int* lengths, int length, int count, int wave, int round, int sorted) {
    const Job job = *shared;
    const int index = (int)thread_number(), schedule = index / length;
    const int begin = round ? lengths[2 * round - 2] + lengths[2 * round - 1] : 0;
    if (index == 0) lengths[2 * round + 1] = begin;
    if (index >= count || waves[2 * index]) return;
    // Another thread may be giving it this very wave. Either way, the answer is the same.
    auto is_ahead = [&](int other) {
        const int theirs = waves[2 * other];
        return theirs == 0 || theirs == wave;
    };
    if (waves[2 * index + 1] && is_ahead(waves[2 * index + 1] - 1)) return;

    const Drawn& own = updates[index].step;
    const int second = own.line >= job.side, row = own.line - second * job.side;
    // 5 x 5 sites of the layer that it plays, and then 3 x 3 of its own if that is another.
    ROLLED for (int place = updates[index].searched; place < (job.layers == 2 ? 34 : 25); ++place) {
        const int reach = place < 25, across = 3 + 2 * reach, at = reach ? place : place - 25;
        const int rows = at / across - reach - 1, columns = at % across - reach - 1;
        const int line = (reach ? job.layers - 1 - second : second) * job.side + (row + rows + job.side) % job.side;
        int link = heads[(i64)schedule * job.sites() + line * job.side + (own.column + columns + job.side) % job.side];
        for (; link; link = updates[link - 1].next) {
            if (link > index || !is_ahead(link - 1)) continue;
            if (!reads(own.neighbour, reach, rows, columns) && !reads(updates[link - 1].step.neighbour, reach, -rows, -columns)) continue;
            updates[index].searched = place;
            waves[2 * index + 1] = link;
            return;
        }
    }
    waves[2 * index] = wave;
    queue[sorted + begin + atomicAdd(lengths + 2 * round, 1)] = index;
}

extern "C" __global__ void update(BUNDLES, SCHEDULE, const int* __restrict__ members, u64* changed, i64 first, int length,
                                  int members_each, int begin, int size) {
    const Job job = *shared;
    const int lane = (int)thread_number() % job.width, member = (int)thread_number() / job.width % members_each;
    const int place = (int)thread_number() / job.width / members_each;
    if (place >= size) return;
    const int index = queue[begin + place], schedule = index / length, bundle = members[schedule * members_each + member];
    const Drawn step = updates[index].step;
    if (lane == 0 && member == 0 && !SYNCHRONOUS) heads[(i64)schedule * job.sites() + step.line * job.side + step.column] = 0;
    const int row = bundle < 0 ? -1 : lanes[bundle * job.width + lane];
    if (row < 0) return;
    const Lane own(job, rows + row * ROW, cells, bundle, lane, first);
    if (!step.make(job, own, job.copy_at(first + job.sites()) - job.copy_at(first))) return;
    u64* latest = changed + bundle * job.width + lane;
    const u64 clock = first + index % length + 1;
    if (clock > *(volatile u64*)latest) atomicMax(latest, clock);  // the look spares most threads the atomic
}
