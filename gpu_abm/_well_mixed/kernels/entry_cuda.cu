// The GPU's entry points, a replica a thread. A launch is one short turn of one kind. Each thread then
// files its replica in the queue for its next turn, so that warps stay full of live replicas that all want
// the same work.
//
// queues:  [parity of the round][kind of turn][capacity], the numbers of the waiting replicas
// lengths: [round][kind of turn]
//
// A queue that would make too long a launch is served by several, each from its own `first` place.

INLINE void file_replica(int index, int status, int* queues, int* lengths, int round, int capacity) {
    // Each branch has one fixed address, so that the compiler can merge a warp's atomics into one.
    UNROLL for (int kind = 0; kind < KINDS; ++kind) {
        if (status != kind) continue;
        int place = atomicAdd(&lengths[KINDS * round + kind], 1);
        queues[(i64)(KINDS * (round & 1) + kind) * capacity + place] = index;
    }
}

extern "C" __global__ void start(const Job* job, Replica* replicas, int* queues, int* lengths, int capacity) {
    int index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= capacity) return;
    start_replica(*job, index, replicas[index]);
    file_replica(index, replicas[index].status, queues, lengths, 0, capacity);
}

// Copies some replicas out, for the CPU to check or to go on with.
extern "C" __global__ void pick(const Replica* replicas, const int* places, Replica* picked, int count) {
    int index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index < count) picked[index] = replicas[places[index]];
}

extern "C" __global__ void finish(const Job* job, const Replica* replicas, unsigned short* codes, i64* steps, int* counts,
                                  double* areas, int* samples, int capacity) {
    int index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index < capacity) pack(*job, replicas[index], index, Results{codes, steps, counts, areas, samples});
}

// A turn works on a copy of its replica. Reading and writing the fields in place, as they are needed, would wait for
// memory several times.
#define TURN_KERNEL(name, KIND)                                                                                 \
    extern "C" __global__ void name(const Job* __restrict__ job, const float* __restrict__ coefficients,        \
                                    Replica* replicas, const i64* sample_steps, int* samples, int* queues,      \
                                    int* lengths, char* workspace, int first, int round, int capacity) {        \
        int place = first + blockIdx.x * blockDim.x + threadIdx.x;                                              \
        if (place >= lengths[KINDS * round + KIND]) return;                                                     \
        int index = queues[(i64)(KINDS * (round & 1) + KIND) * capacity + place];                               \
        Replica replica = replicas[index];                                                                      \
        const float* row = coefficients + (i64)replica.row * ROW;                                               \
        take_turn<KIND>({{&replica}, row, coefficients, job, sample_steps, samples, Workspace::at(workspace)}); \
        replicas[index] = replica;                                                                              \
        file_replica(index, replica.status, queues, lengths, round + 1, capacity);                              \
    }

TURN_KERNEL(events, EVENTS)
#if BATCHED
TURN_KERNEL(batches, BATCHES)
#endif
#if HAS_BULK_TURNS
TURN_KERNEL(bulk, BULK)
#endif
