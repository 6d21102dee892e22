// The paper's chain: the layout of its numbers.

constexpr int PAIRS_1 = STRATEGIES_1 * (STRATEGIES_1 + 1) / 2, PAIRS_2 = STRATEGIES_2 * (STRATEGIES_2 + 1) / 2;

// A grid point's row of coefficients: the moves' terms, the net and the gross exchanges, three numbers for
// mutation. Those are spread over the lanes. A large game goes on with the rule table itself, and with the first move
// from each on that is possible at some grid point of the job.
constexpr int EXCHANGES_1 = (PAIRS_1 - STRATEGIES_1) * PAIRS_2, EXCHANGES = EXCHANGES_1 + (PAIRS_2 - STRATEGIES_2) * PAIRS_1;
constexpr int NET_AT = TERMS, GROSS_AT = NET_AT + EXCHANGES;
#if FORMULAS
// Where payoffs depend on the shares, it has only those for mutation, and then the numbers of formulas/numbers.h.
constexpr int MUTATION_AT = 0, NUMBERS_AT = 3, COPYING_AT = NUMBERS_AT + 2 * (SLOTS + 8), POSSIBLE_AT = COPYING_AT, ROW = COPYING_AT;
#else
constexpr int MUTATION_AT = GROSS_AT + EXCHANGES, COPYING_AT = MUTATION_AT + 3, NUMBERS_AT = COPYING_AT;
constexpr int POSSIBLE_AT = COPYING_AT + LARGE * 2 * STRATEGIES_1 * STRATEGIES_1 * STRATEGIES_2 * STRATEGIES_2;
constexpr int ROW = POSSIBLE_AT + LARGE * (MOVES + 1);
#endif
constexpr int SPREAD = COPYING_AT;
