// The loops that a researcher would write for a graph, tuned: two strategies, one layer, and every step made.
//
// A node's `state` is its place in a table: where its degree's part begins, plus twice its neighbours with the second
// strategy, plus its own strategy. The caller makes the table and the starting states.

typedef unsigned u32;
typedef unsigned long long u64;
typedef unsigned __int128 u128;

static inline u64 wyrand(u64& seed) {
    seed += 0xa0761d6478bd642full;
    const u128 product = (u128)seed * (seed ^ 0xe7037ed1a0b428dbull);
    return (u64)(product >> 64) ^ (u64)product;
}

static inline void flip(u32* state, u32 node, const u32* next, const u32* end) {
    const u32 change = (state[node] ^= 1) & 1 ? 2 : -2;
    do state[*next] += change;
    while (++next < end);
}

// Fermi's rule. `payoff` is times the intensity, and `logit` holds that of 0 to 1 in steps of 1 / 1024.
extern "C" void fermi(const u32* first, const u32* adjacent, u32* state, const float* payoff, const float* logit, u64 nodes, u64 steps, u64 seed) {
    for (; steps; --steps) {
        const u128 for_target = (u128)wyrand(seed) * nodes;
        const u32 target = for_target >> 64, *around = adjacent + first[target], degree = first[target + 1] - first[target];
        const u128 for_reference = (u128)(u64)for_target * degree;
        const u32 own = state[target], other = state[around[(u64)(for_reference >> 64)]];
        const u64 threshold = for_reference;
        const float gain = payoff[other] - payoff[own];
        u32 may_copy = (own ^ other) & (gain > logit[threshold >> 54]);
        asm("" : "+r"(may_copy));  // one branch for both conditions
        if (!may_copy) continue;
        if (gain >= logit[(threshold >> 54) + 1] || threshold * (1 + __builtin_exp(-(double)gain)) < 0x1p64) flip(state, target, around, around + degree);
    }
}

// One mutant of the first strategy under birth-death, to its end. `fitness` is scaled to at most 2^32 - 1, and a parent
// is found by trial. Returns how many of the replicas it won.
extern "C" u64 birth_death(const u32* first, const u32* adjacent, u32* state, const u32* residents, const u32* fitness, u64 nodes, u64 replicas, u64 seed) {
    u64 won = 0;
    for (; replicas; --replicas) {
        __builtin_memcpy(state, residents, 4 * nodes);
        const u32 start = (u128)wyrand(seed) * nodes >> 64;
        flip(state, start, adjacent + first[start], adjacent + first[start + 1]);
        u64 mutants = 1;
        while (mutants && mutants < nodes) {
            u128 drawn;
            do drawn = (u128)wyrand(seed) * nodes;
            while ((u32)((u64)drawn >> 32) > fitness[state[drawn >> 64]]);
            const u32 parent = drawn >> 64, degree = first[parent + 1] - first[parent];
            const u32 target = adjacent[first[parent] + ((u64)(u32)drawn * degree >> 32)];
            if (!((state[parent] ^ state[target]) & 1)) continue;
            mutants += state[target] & 1 ? 1 : -1;
            flip(state, target, adjacent + first[target], adjacent + first[target + 1]);
        }
        won += mutants == nodes;
    }
    return won;
}
