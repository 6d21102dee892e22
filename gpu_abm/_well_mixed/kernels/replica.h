// What a job and a replica look like in memory, and how a replica starts. layout.py mirrors both structs.

constexpr int STRATEGIES = STRATEGIES_1 + STRATEGIES_2 + STRATEGIES_3 + STRATEGIES_4;
constexpr int POPULATIONS = 1 + (STRATEGIES_2 > 0) + (STRATEGIES_3 > 0) + (STRATEGIES_4 > 0);

// Its K strategies are numbered from FIRST on.
template <int NUMBER> struct Population {
    static constexpr int Z = NUMBER;
    static constexpr int K = Z == 0 ? STRATEGIES_1 : Z == 1 ? STRATEGIES_2 : Z == 2 ? STRATEGIES_3 : STRATEGIES_4;
    static constexpr int FIRST = (Z > 0) * STRATEGIES_1 + (Z > 1) * STRATEGIES_2 + (Z > 2) * STRATEGIES_3;
};

template <int Z = 0, class F> INLINE void each_population(F body) {
    body(Population<Z>{});
    if constexpr (Z + 1 < POPULATIONS) each_population<Z + 1>(body);
}

// A live replica waits for a turn of one kind. BULK is many exact steps at once, where a chain has a way to do that.
enum Status { EVENTS, BATCHES, BULK, STUCK, OUT_OF_TIME, FAULTY };
constexpr int KINDS = STUCK;

INLINE Int or_out_of_time(Int status, Mask late) { return late & (status < (int)STUCK) ? Int{} + (int)OUT_OF_TIME : status; }

// A job's replicas are numbered first, first + 1, ... through a table of grid points x `width` replicas.
struct Job {
    u64 seed;
    i64 first, width, first_replica;
    i64 horizon, burn_in;  // in steps
    u64 formulas[2];       // the addresses of linked formulas, on numbers and on boxes
    int first_point;       // the point of the first row of coefficients
    int batched, events_per_turn, sample_count;
    int agents[4];         // in each population
    int start[16];         // negative for a random start
    float tolerance, noise_tolerance;
    float rate_unit;       // a move's rate over its chance in one step
};
static_assert(sizeof(Job) == JOB_BYTES, "Job differs from its NumPy dtype");

struct Replica {
    i64 clock;  // steps made; once the replica has ended, steps up to its last change
    int count[STRATEGIES];
    u32 stream[4];
    float remainder[STRATEGIES];  // see Path::round_into
    int row, status;
    u32 batches, events;  // work done, modulo 2^32
#if WATCH
    double area[STRATEGIES];  // counts summed over the steps from burn-in to clock
    u32 bridge_stream[4];
    int index, samples_taken;
#endif
};
static_assert(sizeof(Replica) == REPLICA_BYTES, "Replica differs from its NumPy dtype");

// One turn's replicas, a lane each, with what they read and write.
struct LaneGroup {
    Replica* replica[LANES];
    const Real* __restrict__ coefficient;
    const float* __restrict__ rows;  // the coefficients of all points
    const Job* __restrict__ job;
    const i64* sample_steps;  // ends with a step that is never reached
    int* samples;             // [replica][sample][strategy]
    mutable Workspace workspace;
};

#define EACH_STRATEGY(s) UNROLL for (int s = 0; s < STRATEGIES; ++s)
#define EACH_LANE(l) for (int l = 0; l < LANES; ++l)
#define LOAD(Type, field) gather<Type>([&](int l) INLINED { return group.replica[l]->field; })

// To the horizon, or as many as an int can hold.
INLINE Int steps_left(const LaneGroup& group) {
    return gather<Int>([&](int l) INLINED {
        i64 left = group.job->horizon - group.replica[l]->clock;
        return left < 0x7f000000 ? (int)left : 0x7f000000;
    });
}

// Each use of random numbers has a stream of its own. A random start takes up to 15, and skips ROUNDING.
enum Purpose { DYNAMICS = 0, BRIDGE = 1, FIRST_START = 2, ROUNDING = 16 };

INLINE void seeded_words(u64 seed, int point, i64 replica, u32 purpose, u32 (&words)[4]) {
    words[0] = (u32)replica;
    words[1] = (u32)(replica >> 32);
    words[2] = (u32)point;
    words[3] = purpose;
    philox(seed, words);
}

// Uniform over all ways to share `size` agents among K strategies: K - 1 distinct bars among the agents.
template <int K> INLINE void random_counts(const Job& job, int size, int point, i64 replica, u32& purpose, int* count) {
    int bar[K];
    UNROLL for (int drawn = 0; drawn < K - 1; ++drawn) {
        u32 words[4];
        purpose += purpose == ROUNDING;
        seeded_words(job.seed, point, replica, purpose++, words);
        // The place-th of the places still free, as floor(free x a 64-bit fraction).
        u64 free = size + K - 1 - drawn;
        int place = (int)((free * words[0] + (free * words[1] >> 32)) >> 32);
        UNROLL for (int i = 0; i < drawn; ++i) place += place >= bar[i];
        UNROLL for (int i = 0; i < drawn; ++i) {
            int other = bar[i];
            bar[i] = other < place ? other : place;
            place = other < place ? place : other;
        }
        bar[drawn] = place;
    }
    bar[K - 1] = size + K - 1;
    count[0] = bar[0];
    UNROLL for (int s = 1; s < K; ++s) count[s] = bar[s] - bar[s - 1] - 1;
}

INLINE void start_replica(const Job& job, int index, Replica& destination) {
    int point = (int)((job.first + index) / job.width);
    i64 number = job.first_replica + (job.first + index) % job.width;
    Replica replica = {};
    replica.row = point - job.first_point;
    replica.status = job.batched ? BATCHES : LARGE && HAS_BULK_TURNS ? BULK : EVENTS;
    seeded_words(job.seed, point, number, DYNAMICS, replica.stream);
    if (job.batched) {
        u32 words[4];
        seeded_words(job.seed, point, number, ROUNDING, words);
        EACH_STRATEGY(s) replica.remainder[s] = ((words[s / 4] >> 8 * (s % 4) & 255) + 0.5f) * (1.0f / 256);
    }
#if WATCH
    replica.index = index;
    seeded_words(job.seed, point, number, BRIDGE, replica.bridge_stream);
#endif
    if (job.start[0] < 0) {
        u32 purpose = FIRST_START;
        each_population([&](auto own) INLINED {
            using Own = decltype(own);
            random_counts<Own::K>(job, job.agents[Own::Z], point, number, purpose, replica.count + Own::FIRST);
        });
    } else {
        EACH_STRATEGY(s) replica.count[s] = job.start[s];
    }
    destination = replica;
}

// The part of a replica that both methods keep in registers for a turn.
struct State {
    Int count[STRATEGIES];
    Stream stream;

    INLINE explicit State(const LaneGroup& group) {
        EACH_STRATEGY(s) count[s] = LOAD(Int, count[s]);
        UNROLL for (int i = 0; i < 4; ++i) stream.word[i] = LOAD(Bits, stream[i]);
    }

    INLINE void store(const LaneGroup& group) const {
        const State copy = *this;  // indexing lanes would pin the original to memory
        EACH_LANE(l) {
            EACH_STRATEGY(s) group.replica[l]->count[s] = lane(copy.count[s], l);
            UNROLL for (int i = 0; i < 4; ++i) group.replica[l]->stream[i] = lane(copy.stream.word[i], l);
        }
    }
};
