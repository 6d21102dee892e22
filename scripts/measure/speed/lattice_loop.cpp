// The benchmark's baseline: a tuned loop for one case. Two Moore layers of side 256, own site, summed payoffs, two
// strategies, Fermi's rule. Each site keeps its partners' count, and the chances are tabulated.

typedef unsigned long long u64;

constexpr int BITS = 8, SIDE = 1 << BITS, LAYER = SIDE * SIDE;
constexpr int DOWN[8] = {-1, -1, -1, 0, 0, 1, 1, 1}, ACROSS[8] = {-1, 0, 1, -1, 1, -1, 0, 1};

// Twice the number of partners with the second strategy, plus the site's own strategy.
static unsigned char site[2 * LAYER];

static inline int beside(int place, int n) {
    return (place & LAYER) | ((place + DOWN[n] * SIDE) & (LAYER - SIDE)) | ((place + ACROSS[n]) & (SIDE - 1));
}

static inline void flip(int place) {
    const int by = (site[place] ^= 1) & 1 ? 2 : -2;
    site[place ^ LAYER] += by;
    for (int n = 0; n < 8; ++n) site[beside(place ^ LAYER, n)] += by;
}

static inline u64 random_word(u64& state) {  // wyrand
    state += 0xa0761d6478bd642full;
    const unsigned __int128 product = (unsigned __int128)state * (state ^ 0xe7037ed1a0b428dbull);
    return (u64)(product >> 64) ^ (u64)product;
}

// `chance` is [target's byte][reference's byte], 32 x 32, in parts of 2^32. Returns the second strategy's final count.
extern "C" int run(u64 state, const unsigned* __restrict__ chance, int mcs) {
    for (auto& byte : site) byte = 0;
    for (int place = 0; place < 2 * LAYER; ++place) if (random_word(state) & 1) flip(place);
    for (long step = 0; step < 2l * LAYER * mcs; ++step) {
        const u64 word = random_word(state);
        const int target = word & (2 * LAYER - 1), reference = beside(target, word >> 24 & 7);
        if ((unsigned)(word >> 32) < chance[site[target] * 32 + site[reference]]) flip(target);
    }
    int count = 0;
    for (auto byte : site) count += byte & 1;
    return count;
}
