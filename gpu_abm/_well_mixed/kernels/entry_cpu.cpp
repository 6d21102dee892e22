// The CPU's entry points. Each thread takes replicas in order, and keeps a queue for each kind of turn, so
// that a turn's lanes are full of replicas that all want the same work.

// Shared by the threads of one job. cpu_backend.py mirrors it.
struct Control {
    i64 next, end;  // the replicas not yet taken
    i64 finished;
    i64 closed;   // take no more replicas, but finish those in hand
    i64 stopped;  // return at once
    i64 batches;
};

struct Queue {
    Replica* waiting[(KINDS + 1) * LANES];
    int length = 0;
    int row[LANES];  // whose coefficients each lane holds
    Real* coefficient;
};

template <Status KIND> static OUT_OF_LINE void turn(const Crew& crew) { take_turn<KIND>(crew); }

static i64 read(const i64& shared) { return __atomic_load_n(&shared, __ATOMIC_RELAXED); }

// `scratch` is the thread's own, aligned, with room for each queue's coefficients.
INLINE void set_up(Queue (&queues)[KINDS], Real* scratch) {
    for (int kind = 0; kind < KINDS; ++kind) {
        queues[kind].coefficient = scratch + kind * SPREAD;
        EACH_LANE(l) queues[kind].row[l] = -1;
    }
}

// Gives a turn to as many of the queue's replicas as there are lanes. They become the crew's. Returns how many.
INLINE int serve(Queue& queue, int kind, Crew& crew) {
    const int used = queue.length < LANES ? queue.length : LANES;
    queue.length -= used;
    crew.coefficient = queue.coefficient;
    // Spare lanes share a replica that is out of time, and so does nothing.
    Replica spare = *queue.waiting[queue.length];
    spare.clock = crew.job->horizon;
    EACH_LANE(l) {
        Replica* replica = crew.replica[l] = l < used ? queue.waiting[queue.length + l] : &spare;
        if (queue.row[l] == replica->row) continue;
        queue.row[l] = replica->row;
        const float* row = crew.rows + (i64)replica->row * ROW;
        for (int t = 0; t < NUMBERS_AT; ++t) queue.coefficient[t][l] = row[t];
        for (int t = NUMBERS_AT; t < SPREAD; t += 2) __builtin_memcpy((char*)(queue.coefficient + t) + 8 * l, row + t, 8);
    }
    kind == BATCHES ? turn<BATCHES>(crew) : kind == BULK ? turn<BULK>(crew) : turn<EVENTS>(crew);
    return used;
}

EXPORT void run(const Job* job, const float* coefficients, Replica* replicas, const i64* sample_steps,
                    const Results* results, Control* control, Real* scratch) {
    Queue queues[KINDS];
    set_up(queues, scratch);
    i64 next = 0, end = 0, finished = 0, batches = 0;
    // Short replicas are taken many at a time, or the threads would fight over the counter.
    const i64 handful = job->agents[0] < 200 && job->horizon > 0 && control->end > 4096 * LANES ? 16 * LANES : LANES;
    bool more = true;

    while (!read(control->stopped)) {
        int kind = 0;
        for (int other = 1; other < KINDS; ++other) kind = queues[other].length > queues[kind].length ? other : kind;
        Queue& queue = queues[kind];
        if (queue.length < LANES && more) {
            if (next == end) {
                __atomic_fetch_add(&control->finished, finished, __ATOMIC_RELAXED);
                finished = 0;
                next = read(control->closed) ? control->end : __atomic_fetch_add(&control->next, handful, __ATOMIC_RELAXED);
                end = next + handful < control->end ? next + handful : control->end;
                more = next < end;
            }
            if (more) {
                Replica& fresh = replicas[next];
                start_replica(*job, (int)next++, fresh);
                queues[fresh.status].waiting[queues[fresh.status].length++] = &fresh;
            }
            continue;
        }
        if (queue.length == 0) break;

        Crew crew = {{}, nullptr, coefficients, job, sample_steps, results->samples};
        const int used = serve(queue, kind, crew);
        for (int l = 0; l < used; ++l) {
            Replica* replica = crew.replica[l];
            if (replica->status < STUCK) {
                queues[replica->status].waiting[queues[replica->status].length++] = replica;
                continue;
            }
            pack(*job, *replica, (int)(replica - replicas), *results);
            ++finished;
            batches += replica->batches;
        }
    }
    __atomic_fetch_add(&control->batches, batches, __ATOMIC_RELAXED);
    __atomic_fetch_add(&control->finished, finished, __ATOMIC_RELAXED);
}

// The other two serve a job on a GPU: they check some of its replicas, or end the last few.

EXPORT void start(const Job* job, const int* places, Replica* replicas, i64 count) {
    for (i64 i = 0; i < count; ++i) start_replica(*job, places[i], replicas[i]);
}

// Gives each live replica so many turns, as so many rounds on a GPU do, and packs those that have ended.
EXPORT void go_on(const Job* job, const float* coefficients, Replica* replicas, const i64* sample_steps,
                  const Results* results, Real* scratch, i64 first, i64 end, i64 turns) {
    Queue queues[KINDS];
    set_up(queues, scratch);
    Crew crew = {{}, nullptr, coefficients, job, sample_steps, results->samples};
    for (i64 round = 0; round < turns; ++round) {
        // After the last replica come the queues that are not full.
        for (i64 i = first; i < end + KINDS; ++i) {
            const int kind = i < end ? replicas[i].status : (int)(i - end);
            if (kind >= KINDS) continue;
            if (i < end) queues[kind].waiting[queues[kind].length++] = replicas + i;
            if (queues[kind].length >= (i < end ? LANES : 1)) serve(queues[kind], kind, crew);
        }
    }
    for (i64 i = first; i < end; ++i) {
        if (replicas[i].status >= STUCK) pack(*job, replicas[i], (int)i, *results);
    }
}
