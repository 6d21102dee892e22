// A binary tree of partial sums over a layer's agents, which draws one by weight in logarithmic time (Wong and Easton,
// 1980). Each sum is made anew from its two parts, so its rounding never depends on the past.

struct alignas(16) Sums {
    double fitness;
    double active;  // the fitness, times the chance that an offspring changes something

    INLINE Sums operator+(const Sums& other) const { return {fitness + other.fitness, active + other.active}; }
};

struct SumTree {
    Sums* sums;  // the root is at 1, and the leaves follow the inner nodes
    u32 leaves;

    // Every fitness is held divided by 2 to this power.
    INLINE double& level() const { return sums[0].fitness; }
    INLINE const Sums& root() const { return sums[1]; }

    // Sets a leaf, and the sums above it that do not also lie above `next`, the leaf that will be set after it.
    // The lowest three are set in any case, which costs less than a wrong guess at the loop's end.
    INLINE void set(u32 node, Sums value, u32 next) const {
        u64 place = leaves + node;
        sums[place] = value;
        ROLLED for (u32 apart = (node ^ next) | ((leaves - 1) & 8); apart > 1; apart >>= 1) {
            value = value + sums[place ^ 1];
            sums[place >>= 1] = value;
        }
    }
    INLINE void set_last(u32 node, Sums value) const { set(node, value, node ^ leaves); }

    // The leaf at which the active sums, added from the left, pass `threshold`.
    INLINE u32 find(double threshold) const {
        u64 place = 1;
        ROLLED while (2 * place < leaves) {
            place *= 2;
            if (threshold >= sums[place].active) threshold -= sums[place++].active;
        }
        place = 2 * place + (threshold >= sums[2 * place].active);  // with no branch, since the last level is the hardest to guess
        ROLLED while (__builtin_expect(sums[place].active == 0, 0)) --place;  // rounding has carried it past the last of a part
        return place - leaves;
    }
};
