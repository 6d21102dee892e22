// The three models of models/, as a researcher would write them in C++ for one grid point.
// SIDE is a constant and a power of 2, so that the torus costs only a mask. Each returns the mean of its first field.

typedef unsigned long long u64;
#define INLINE static inline __attribute__((always_inline))
constexpr int SIZE = SIDE * SIDE, BATCH = 64;

INLINE u64 next(u64& state) {
    state += 0xa0761d6478bd642full;
    const unsigned __int128 product = (unsigned __int128)state * (state ^ 0xe7037ed1a0b428dbull);
    return (u64)(product >> 64) ^ (u64)product;
}
INLINE double uniform(u64& state) { return (next(state) >> 11) * 0x1p-53; }

// Numbers 0 to 3 are the neighbours, and 4 is the site itself.
INLINE int around(int site, int k) {
    constexpr int ACROSS[] = {1, -1, 0, 0, 0}, DOWN[] = {0, 0, SIDE, -SIDE, 0};
    return ((site + DOWN[k]) & (SIZE - SIDE)) | ((site + ACROSS[k]) & (SIDE - 1));
}

// The targets are drawn a batch at a time, so that no step waits for its own.
template <class Step> INLINE void sweep(int mcs, u64& state, Step step) {
    for (long made = 0; made < (long)mcs * SIZE; made += BATCH) {
        int targets[BATCH];
        for (int& target : targets) target = next(state) & (SIZE - 1);
        for (int target : targets) step(target);
    }
}

template <class T> INLINE double mean(const T* field) {
    double total = 0;
    for (int site = 0; site < SIZE; ++site) total += field[site];
    return total / SIZE;
}

static bool cooperates[SIZE];
static double gives[SIZE], q_cooperate[SIZE], q_defect[SIZE];

INLINE double payoff_in_groups(int site, double r) {
    double pots = 0;
#pragma GCC unroll 5
    for (int k = 0; k < 5; ++k) {
        int contributors = 0;
#pragma GCC unroll 5
        for (int j = 0; j < 5; ++j) contributors += cooperates[around(around(site, k), j)];
        pots += r * contributors;
    }
    return pots / 5 - 5 * cooperates[site];
}

extern "C" double public_goods(double r, int mcs) {
    u64 state = 1;
    for (bool& own : cooperates) own = uniform(state) < 0.5;
    sweep(mcs, state, [&](int site) {
        const int other = around(site, next(state) & 3);
        if (cooperates[site] == cooperates[other]) return;
        const double odds = __builtin_exp((payoff_in_groups(site, r) - payoff_in_groups(other, r)) / 0.5);
        if (uniform(state) * (1 + odds) < 1) cooperates[site] = cooperates[other];
    });
    return mean(cooperates);
}

INLINE double payoff_of_investing(int site, double cost) {
    double total = 0;
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        const double own = gives[site], both = own + gives[around(site, k)];
        total += both * (6 - 1.4 * both) - own * (cost - 1.6 * own);
    }
    return total / 4;
}

extern "C" double investment(double cost, int mcs) {
    u64 state = 1;
    for (double& own : gives) own = uniform(state);
    sweep(mcs, state, [&](int site) {
        const int other = around(site, next(state) & 3);
        const double odds = __builtin_exp((payoff_of_investing(site, cost) - payoff_of_investing(other, cost)) / 0.1);
        if (uniform(state) * (1 + odds) >= 1) return;
        const double copy = gives[other] + 0.02 * (uniform(state) - 0.5);
        gives[site] = copy < 0 ? 0 : copy > 1 ? 1 : copy;
    });
    return mean(gives);
}

extern "C" double learning(double b, int mcs) {
    u64 state = 1;
    for (int site = 0; site < SIZE; ++site) cooperates[site] = uniform(state) < 0.5, q_cooperate[site] = q_defect[site] = 0;
    sweep(mcs, state, [&](int site) {
        const double c = q_cooperate[site], d = q_defect[site];
        cooperates[site] = uniform(state) < 0.05 ? uniform(state) < 0.5 : c > d;
        int partners = 0;
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) partners += cooperates[around(site, k)];
        const double aim = partners * (cooperates[site] ? 1 : b) + 0.8 * (c < d ? d : c);
        double& q = cooperates[site] ? q_cooperate[site] : q_defect[site];
        q += 0.1 * (aim - q);
    });
    return mean(cooperates);
}
