// Who updates at each step, and at what random threshold, under the paper's rule and Fermi's. All grid points share it.

#ifdef ONE_LANE
constexpr int BLOCK = 1, DRAWN_TOGETHER = 1;
#else
constexpr int BLOCK = 256, DRAWN_TOGETHER = 2;
#endif

struct Step {
    u32 target;           // an agent
    u32 coarse, fine;     // 32 and 14 bits that choose its reference
    float threshold;           // the gain that a copy takes
    float mutating;       // the target mutates if the rate is above this
    int newcomer;

    INLINE u32 one_of(u32 degree) const { return ((u64)coarse * degree + ((u64)fine * degree >> 14)) >> 32; }
};

struct alignas(4 * LANES) Block {
    u32 target[BLOCK], coarse[BLOCK], fine[BLOCK];
    float threshold[BLOCK], mutating[BLOCK];
    int newcomer[BLOCK];

    template <class T, class V> static INLINE void set(T* field, V values) { COPY_BYTES(field, &values, sizeof values); }

    // Places `begin` to `end` of the block whose first step is `base`. They lie within one MCS if it is synchronous.
    INLINE void draw(const Job& job, i64 replica, i64 base, int begin, int end) {
        constexpr int GROUP = DRAWN_TOGETHER * LANES;
        Bits words[BLOCK / LANES][4];
        const Philox philox(job.keys, replica, base, OF_A_STEP);
        for (int i = begin - begin % GROUP; i < end; i += GROUP) philox.words<DRAWN_TOGETHER>(base + i, words + i / LANES);
        for (int i = begin - begin % LANES; i < end; i += LANES) {
            const Bits(&word)[4] = words[i / LANES];
            set(target + i, below(job.sites(), word[0], word[3] >> 4 & 0x3fff));
            set(coarse + i, word[1]), set(fine + i, word[3] >> 18);
            set(threshold + i, job.logistic_threshold ? logistic(word[2], word[3]) : fraction(word[2], real(0.5f)));
        }
        if (job.synchronous) {
            const u32 first = (u32)((base + begin) % job.sites());
            for (int i = begin; i < end; ++i) target[i] = first + (i - begin);
        }
        for (int i = begin - begin % LANES; i < end && job.mutates; i += LANES) {
            Int agents;
            COPY_BYTES(&agents, target + i, sizeof agents);
            const Mutation drawn(job.keys, replica, base + i, job.strategies[0], job.strategies[1], agents >= job.nodes);
            set(mutating + i, drawn.mutating), set(newcomer + i, drawn.newcomer);
        }
    }

    INLINE Step operator[](int i) const { return {target[i], coarse[i], fine[i], threshold[i], mutating[i], newcomer[i]}; }

    // Draws steps from `clock` on, up to the block's end or `stop`. Returns the place of the first, and sets `end`.
    INLINE int draw_from(const Job& job, i64 replica, i64 clock, i64 stop, int& end) {
        const int begin = BLOCK == 1 ? 0 : (int)(clock % BLOCK);
        end = BLOCK == 1 || stop - clock > BLOCK - begin ? BLOCK : begin + (int)(stop - clock);
        draw(job, replica, clock - begin, begin, end);
        return begin;
    }
};

#ifndef ONE_LANE
// A block's references, as agents, and its targets' parts of the lists. A target with no neighbour is its own
// reference. Each pass is short, so that its waits for memory overlap.
struct References {
    u32 agent[BLOCK], begin[BLOCK], degree[BLOCK];

    INLINE References(const Job& job, const Graph& graph, const Block& block, int from, int end) {
        const u32 nodes = job.nodes, *const first = graph.first, *const adjacent = graph.adjacent, *const target = block.target;
        for (i64 i = from; i < end; ++i) {
            const u64 node = target[i] >= nodes ? target[i] - nodes : target[i];
            begin[i] = first[node], degree[i] = first[node + 1] - first[node];
        }
        for (i64 i = from; i < end; ++i) agent[i] = (begin[i] + block[i].one_of(degree[i])) & -(u32)(degree[i] > 0);
        for (i64 i = from; i < end; ++i) agent[i] = adjacent[agent[i]];
        for (i64 i = from; i < end; ++i) agent[i] = degree[i] ? agent[i] + (target[i] >= nodes ? nodes : 0) : target[i];
    }
};
#endif
