// Small lattices. A bundle has a block of threads, which makes many MCS in one launch. The block draws a step for each
// of its threads, and cuts those into runs of steps that are too far apart to matter to each other. It makes a run at
// once, with a thread for each step and lane, and then waits at a barrier.

constexpr int MOST_THREADS = 512, LONGEST_RUN = 32;

INLINE int apart(int a, int b, int side) {
    const int straight = a < b ? b - a : a - b;
    return straight < side - straight ? straight : side - straight;
}

// A step reads up to one site from its target in its own layer, and two in the layer that it plays.
INLINE bool may_interfere(const Job& job, const Drawn& a, const Drawn& b) {
    const int second_a = a.line >= job.side, second_b = b.line >= job.side;
    const int reach = job.layers == 2 && second_a == second_b ? 1 : 2;
    return apart(a.column, b.column, job.side) <= reach &&
           apart(a.line - second_a * job.side, b.line - second_b * job.side, job.side) <= reach;
}

// The block's threads are a multiple of the bundle's width.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1) in_blocks(BUNDLES, i64 first, i64 last, u64* changed, u64* sums) {
    __shared__ Drawn steps[MOST_THREADS];
    __shared__ int follows[MOST_THREADS];  // the latest of the steps just before it that may interfere, or -1
    __shared__ int run_end[MOST_THREADS];  // of a run that would begin at this step
    const Job& job = *shared;
    const int bundle = blockIdx.x, thread = threadIdx.x;
    const int lane = thread % job.width, slot = thread / job.width, slots = blockDim.x / job.width;
    const int among_all = bundle * job.width + lane, row = lanes[among_all];
    auto lane_at = [&](i64 clock) { return Lane(job, rows + row * ROW, cells, bundle, lane, clock); };

    i64 latest = 0, mcs_end = first - first % job.sites() + job.sites();
    ROLLED for (i64 clock = first; clock < last;) {
        const i64 left = (mcs_end < last ? mcs_end : last) - clock;
        const int length = left < blockDim.x ? (int)left : blockDim.x;
        if (thread < length) steps[thread] = Drawn::at(job, replicas[bundle], clock + thread);
        __syncthreads();
        if (!SYNCHRONOUS) {
            int other = thread < length ? thread - 1 : -1;
            const int earliest = thread > LONGEST_RUN ? thread - LONGEST_RUN : 0;
            ROLLED while (other >= earliest && !may_interfere(job, steps[thread], steps[other])) --other;
            follows[thread] = other >= earliest ? other : -1;
            __syncthreads();
            int end = thread + 1;
            ROLLED while (end < length && end - thread < LONGEST_RUN && follows[end] < thread) ++end;
            run_end[thread] = end;
            __syncthreads();
        }

        const Lane own = lane_at(clock);
        const int ahead = job.copy_at(mcs_end) - job.copy_at(clock);
        ROLLED for (int begin = 0, end; begin < length; begin = end) {
            end = SYNCHRONOUS ? length : run_end[begin];
            ROLLED for (int i = begin + slot; i < end && row >= 0; i += slots) {
                if (steps[i].make(job, own, ahead)) latest = clock + i + 1;
            }
            __syncthreads();
        }

        if ((clock += length) < mcs_end) continue;
        mcs_end += job.sites();
        if (clock <= job.burn_in || row < 0) continue;
        const Lane now = lane_at(clock);
        ROLLED for (int line = slot; line < job.layers * job.side; line += slots) add_line(Updater<Lane>{job, now}, among_all, line, sums);
    }
    if (latest) atomicMax(changed + among_all, (u64)latest);
}
