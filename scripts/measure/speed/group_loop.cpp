// The benchmark's baseline for games in groups: a tuned loop for one case. The lattice is von Neumann's, of side 256,
// with up to three strategies, summed payoffs and Fermi's rule. Each site keeps the make-up of the group that it hosts,
// so a payoff is five look-ups.

typedef unsigned long long u64;

constexpr int BITS = 8, SIDE = 1 << BITS, SITES = SIDE * SIDE, MEMBERS = 5;
// The last member of a group is its host.
constexpr int DOWN[MEMBERS] = {-1, 0, 0, 1, 0}, ACROSS[MEMBERS] = {0, -1, 1, 0, 0};
// A make-up is the number of members with the second strategy, plus 6 times the number with the third.
constexpr int IN_A_MAKE_UP[3] = {0, 1, 6}, MAKE_UPS = 36;

static unsigned char strategy[SITES], make_up[SITES];

static inline int member(int site, int n) {
    return (((site >> BITS) + DOWN[n]) & (SIDE - 1)) << BITS | ((site + ACROSS[n]) & (SIDE - 1));
}

static inline void change(int site, int to) {
    const int by = IN_A_MAKE_UP[to] - IN_A_MAKE_UP[strategy[site]];
    strategy[site] = to;
    for (int n = 0; n < MEMBERS; ++n) make_up[member(site, n)] += by;
}

static inline float earned(const float* table, int site) {
    float sum = 0;
    for (int n = 0; n < MEMBERS; ++n) sum += table[strategy[site] * MAKE_UPS + make_up[member(site, n)]];
    return sum;
}

static inline u64 random_word(u64& state) {  // wyrand
    state += 0xa0761d6478bd642full;
    const unsigned __int128 product = (unsigned __int128)state * (state ^ 0xe7037ed1a0b428dbull);
    return (u64)(product >> 64) ^ (u64)product;
}

// `table` is [strategy][make-up]: a payoff in one group, times the intensity. Returns the first strategy's final count.
extern "C" int run(u64 state, const float* __restrict__ table, int strategies, int mcs) {
    for (int site = 0; site < SITES; ++site) strategy[site] = make_up[site] = 0;
    for (int site = 0; site < SITES; ++site) change(site, random_word(state) % strategies);
    for (long step = 0; step < (long)SITES * mcs; ++step) {
        const u64 word = random_word(state);
        const int target = word & (SITES - 1), reference = member(target, word >> 28 & 3);
        if (strategy[target] == strategy[reference]) continue;
        const float odds_against = __builtin_expf(earned(table, target) - earned(table, reference));
        if ((word >> 40) * (1 + odds_against) < 0x1p24f) change(target, strategy[reference]);
    }
    int count = 0;
    for (auto held : strategy) count += held == 0;
    return count;
}
