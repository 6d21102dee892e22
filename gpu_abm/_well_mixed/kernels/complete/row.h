// Complete matching: the layout of its numbers. game_model/_chains/complete.py states the chain.
//
// A row has each population's chance of mutating to a given strategy, the chance of not mutating, and then the
// float64 numbers. The chain's own among those are, for each population, 1 over the games that an agent plays.
// A rate is a move's chance in one step times N: the agents that make the move in one MCS.

constexpr int MUTATION_AT = 0, FOLLOWS_THE_RULE_AT = POPULATIONS, NUMBERS_AT = POPULATIONS + 1;
constexpr int ROW = NUMBERS_AT + 2 * (SLOTS + 5 * POPULATIONS), SPREAD = ROW;
