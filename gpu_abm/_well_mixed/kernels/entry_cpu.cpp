// The CPU's entry points. Each thread takes replicas in order, and keeps a queue for each kind of turn, so
// that a turn's lanes are full of replicas that all want the same work.

// Shared by the threads of one job. cpu_backend.py mirrors it.
struct Control {
    i64 next, end;  // the replicas not yet taken
    i64 finished;
    i64 closed;   // take no more replicas, but finish those in hand
    i64 stopped;  // return at once
    i64 batches;
    i64 threads;
};

// A *lane group* is one vector of replicas. These are its lanes, and whose coefficients each of them holds.
struct Seats {
    int row[LANES];
    Real* coefficient;
};

// The most groups that take a turn of this kind together. One group's work fills the waits of another, and a game with
// more moves has fewer waits to fill. Joint batches take a second longer to build, so a kernel that watches goes without.
constexpr int most_groups(int kind) {
    if (LARGE) return 1;
    if (HAS_BULK_TURNS) return kind != BULK ? 1 : MOVES <= 8 ? 4 : 2;
    return STEADY && MOVES <= 8 && (kind == EVENTS || (kind == BATCHES && !WATCH)) ? 2 : 1;
}
static_assert(most_groups(EVENTS) + most_groups(BATCHES) + most_groups(BULK) <= KINDS + ROOM_FOR_GROUPS - 1, "see scratch_for");
static_assert(ROOM_FOR_GROUPS == 4, "serve() and the arrays of groups below are written out for four");

// The groups that so many replicas are given.
INLINE int groups_for(int kind, i64 replicas) { return most_groups(kind) == 1 || replicas <= LANES ? 1 : replicas <= 2 * LANES ? 2 : most_groups(kind); }

// A turn looks at every move that any of its lanes can make. Where there are many, replicas start in cohorts and
// keep in step, so that those with few strategies left share their turns.
constexpr bool IN_COHORTS = LARGE && !REVIVES;
constexpr int LARGEST_COHORT = 4 * LANES;

struct Queue {
    Replica* waiting[(KINDS + ROOM_FOR_GROUPS) * LANES + LARGEST_COHORT];  // the last are served first
    int length = 0;
    Seats seats[ROOM_FOR_GROUPS];

    INLINE void add(Replica* replica) {
        int place = length++;
        for (; IN_COHORTS && place > 0 && waiting[place - 1]->clock < replica->clock; --place) waiting[place] = waiting[place - 1];
        waiting[place] = replica;
    }
};

template <Status KIND, int... EACH> static OUT_OF_LINE void joint_turns(const LaneGroup* groups) {
    if constexpr (sizeof...(EACH) > most_groups(KIND)) return;
    else if constexpr (KIND == EVENTS) turns_of_events<EACH...>(groups);
    else if constexpr (KIND == BATCHES) turns_of_batches<EACH...>(groups);
#if HAS_BULK_TURNS && !LARGE
    else turns_of_candidates<EACH...>(groups);
#endif
}

template <Status KIND> INLINE void take_turns(const LaneGroup* groups, int count) {
    if (count == 4) joint_turns<KIND, 0, 1, 2, 3>(groups);
    else if (count == 2) joint_turns<KIND, 0, 1>(groups);
    else take_turn<KIND>(groups[0]);
}

static i64 read(const i64& shared) { return __atomic_load_n(&shared, __ATOMIC_RELAXED); }

// `scratch` is the thread's own, aligned, with room for the coefficients of each queue's groups.
INLINE void set_up(Queue (&queues)[KINDS], Real* scratch) {
    for (int kind = 0; kind < KINDS; ++kind) {
        for (int group = 0; group < most_groups(kind); ++group, scratch += SPREAD) {
            queues[kind].seats[group].coefficient = scratch;
            EACH_LANE(l) queues[kind].seats[group].row[l] = -1;
        }
    }
}

// Gives a turn to as many of the queue's replicas as the groups have lanes. Returns how many.
INLINE int serve(Queue& queue, int kind, LaneGroup* groups) {
    const int count = groups_for(kind, queue.length), lanes = LANES * count;
    const int used = queue.length < lanes ? queue.length : lanes;
    queue.length -= used;
    // Spare lanes share a replica that is out of time, and so does nothing.
    Replica spare = *queue.waiting[queue.length];
    spare.clock = groups[0].job->horizon;
    for (int place = 0; place < lanes; ++place) {
        LaneGroup& group = groups[place / LANES];
        Seats& seats = queue.seats[place / LANES];
        const int l = place % LANES;
        Replica* replica = group.replica[l] = place < used ? queue.waiting[queue.length + place] : &spare;
        group.coefficient = seats.coefficient;
        if (seats.row[l] == replica->row) continue;
        seats.row[l] = replica->row;
        const float* row = group.rows + (i64)replica->row * ROW;
        for (int t = 0; t < NUMBERS_AT; ++t) seats.coefficient[t][l] = row[t];
        for (int t = NUMBERS_AT; t < SPREAD; t += 2) __builtin_memcpy((char*)(seats.coefficient + t) + 8 * l, row + t, 8);
    }
    if (kind == BATCHES) take_turns<BATCHES>(groups, count);
    else if (kind == BULK) take_turns<BULK>(groups, count);
    else take_turns<EVENTS>(groups, count);
    return used;
}

EXPORT int lanes() { return LANES; }

EXPORT void run(const Job* job, const float* coefficients, Replica* replicas, const i64* sample_steps,
                    const Results* results, Control* control, Real* scratch) {
    Queue queues[KINDS];
    set_up(queues, scratch);
    i64 next = 0, end = 0, finished = 0, batches = 0;
    // Short replicas are taken many at a time, or the threads would fight over the counter.
    const i64 handful = job->agents[0] < 200 && job->horizon > 0 && control->end > 4096 * LANES ? 16 * LANES : LANES;
    // A thread takes more than fill one group only where that leaves no other thread without work.
    const i64 fair_share = control->end / control->threads;
    const int cohort = !IN_COHORTS || fair_share < LANES ? 1 : fair_share < LARGEST_COHORT ? fair_share : LARGEST_COHORT;
    auto lacking = [&](int kind) { return LANES * groups_for(kind, fair_share / 2 + 1) - queues[kind].length; };
    const LaneGroup empty = {{}, nullptr, coefficients, job, sample_steps, results->samples};
    LaneGroup groups[] = {empty, empty, empty, empty};
    bool more = true;

    while (!read(control->stopped)) {
        int kind = 0;
        for (int other = 1; other < KINDS; ++other) kind = (more ? lacking(other) < lacking(kind) : queues[other].length > queues[kind].length) ? other : kind;
        Queue& queue = queues[kind];
        if (lacking(kind) > 0 && more) {
            for (int taken = 0; taken < cohort && more; ++taken) {
                if (next == end) {
                    __atomic_fetch_add(&control->finished, finished, __ATOMIC_RELAXED);
                    finished = 0;
                    next = read(control->closed) ? control->end : __atomic_fetch_add(&control->next, handful, __ATOMIC_RELAXED);
                    end = next + handful < control->end ? next + handful : control->end;
                    if (!(more = next < end)) break;
                }
                Replica& fresh = replicas[next];
                start_replica(*job, (int)next++, fresh);
                queues[fresh.status].add(&fresh);
            }
            continue;
        }
        if (queue.length == 0) break;

        const int used = serve(queue, kind, groups);
        for (int place = 0; place < used; ++place) {
            Replica* replica = groups[place / LANES].replica[place % LANES];
            if (replica->status < STUCK) {
                queues[replica->status].add(replica);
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
    const LaneGroup empty = {{}, nullptr, coefficients, job, sample_steps, results->samples};
    LaneGroup groups[] = {empty, empty, empty, empty};
    for (i64 round = 0; round < turns; ++round) {
        // After the last replica come the queues that are not full.
        for (i64 i = first; i < end + KINDS; ++i) {
            const int kind = i < end ? replicas[i].status : (int)(i - end);
            if (kind >= KINDS) continue;
            if (i < end) queues[kind].add(replicas + i);
            if (queues[kind].length >= (i < end ? LANES : 1)) serve(queues[kind], kind, groups);
        }
    }
    for (i64 i = first; i < end; ++i) {
        if (replicas[i].status >= STUCK) pack(*job, replicas[i], (int)i, *results);
    }
}
