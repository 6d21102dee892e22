// Which kind of turn carries a replica of the paper's chain furthest.

// A batch of a small game costs about as much as this many exact events.
constexpr float BATCH_COST = 48.0f;

// A thinned turn has so many candidates, and must count its steps in a float32.
constexpr int CANDIDATES = 512;
constexpr float LEAST_CANDIDATE_CHANCE = 4e-4f;

// From the steps that a batch would cover, and a step's chance of an event.
INLINE Int best_turn(const Int (&count)[STRATEGIES], Real reach, Real chance, Status current) {
    auto favour = [&](Status kind) INLINED { return kind == current ? LOYALTY : 1.0f; };
    if constexpr (!LARGE && !BATCHED && FORMULAS) {
        return Int{} + (int)EVENTS;  // a tie could absorb the replica within a thinned turn
    } else if constexpr (!LARGE && !BATCHED) {
        // No strategy can die out within the turn, so neither can the replica be absorbed.
        Mask thinning = (chance > LEAST_CANDIDATE_CHANCE) & (chance < 0.9f);
        EACH_STRATEGY(s) thinning = thinning & ((count[s] > CANDIDATES) | (count[s] == -MUTATES));
        return thinning ? Int{} + (int)BULK : Int{} + (int)EVENTS;
    } else if constexpr (!LARGE) {
        Mask batching = reach * chance * favour(BATCHES) >= BATCH_COST * favour(EVENTS);
        return batching ? Int{} + (int)BATCHES : Int{} + (int)EVENTS;
    }
    // Costs in steps, fitted to timings. They grow with the moves that are left, here or in other lanes.
    Real alive[2] = {};
    EACH_STRATEGY(s) alive[s >= STRATEGIES_1] += count[s] > -MUTATES ? real(1.0f) : Real{};
    constexpr float ALL_MOVES = (STRATEGIES_1 * (STRATEGIES_1 - 1) + 1) * (STRATEGIES_2 * (STRATEGIES_2 - 1) + 1);
    Real moves = mul_add(alive[0], alive[0] - 1.0f, 1.0f) * mul_add(alive[1], alive[1] - 1.0f, 1.0f) + ALL_MOVES / 8;
    moves *= MUTATES ? (float)(STRATEGIES_1 * STRATEGIES_2) / 2 : 1.0f;
    Real by_events = favour(EVENTS) / (chance * mul_add(moves, 0.4f, 4.0f));
    Real by_batches = favour(BATCHES) * reach / mul_add(moves, 0.5f, 60.0f);
    Int kind = by_batches > by_events ? Int{} + (int)BATCHES : Int{} + (int)EVENTS;
    return greater(by_batches, by_events) > favour(BULK) ? kind : Int{} + (int)BULK;
}
