// What a job on graphs looks like in memory. graph/layout.py mirrors it. An *agent* is layer x nodes + node.

struct Job {
    u64 keys[10][2];  // Philox's, by round
    i64 burn_in, bundle_bytes;
    int strategies[2];  // of each layer
    int nodes, spare, layers, own_site, takes_the_mean, synchronous, logistic_threshold;
    int per_partner;  // whether the threshold is times the games of the agent that sums more of them
    int linear, mutates, graphs, width, bundles, leaves;

    INLINE int sites() const { return layers * nodes; }
    INLINE int strategies_of(bool second) const { return second ? strategies[1] : strategies[0]; }
    // The first agent of a layer, and of the one that it plays.
    INLINE u32 origin(bool second) const { return second ? nodes : 0; }
    INLINE u32 played(bool second) const { return layers == 2 && !second ? nodes : 0; }
    // The first cell of the copy that is read at this clock.
    INLINE i64 copy_at(i64 clock) const { return synchronous ? (clock / sites() & 1) * sites() : 0; }
};
static_assert(sizeof(Job) == JOB_BYTES, "Job differs from its NumPy dtype");

// A grid point's row. Each layer has its scaled payoffs [own][partner], the margin of a tie for each game, the linear
// fitness of a payoff of 0, and the greatest payoff of any agent.
constexpr int K = STRATEGIES, TIE_AT = K * K, BASE_AT = TIE_AT + 1, CEILING_AT = TIE_AT + 2, LAYER_ROW = TIE_AT + 3;
constexpr int MUTATION_AT = 2 * LAYER_ROW, BY_TRIAL_AT = MUTATION_AT + 1, ROW = MUTATION_AT + 2;

#define EACH_STRATEGY(s) UNROLL for (int s = 0; s < K; ++s)

// The lists of one replica's graph. A node's hubs lead its list.
struct Graph {
    const u32 *first, *adjacent, *hubs;

    INLINE Graph of_replica(const Job& job, i64 replica) const {
        const i64 place = replica % job.graphs * job.nodes;
        return {first + place, adjacent, hubs + place};
    }
    INLINE u32 degree(u32 node) const { return first[node + 1] - first[node]; }
};

#define JOB_AND_GRAPHS                                                                                               \
    const Job *__restrict__ shared, const double *__restrict__ rows, const int *__restrict__ lanes,                  \
        const i64 *__restrict__ replicas, const u32 *__restrict__ first, const u32 *__restrict__ adjacent,           \
        const u32 *__restrict__ hubs
