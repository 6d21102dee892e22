// Moves, in any chain. A chain has a folder of its own, and the methods use only what it gives them:
//
// - ROW, SPREAD and NUMBERS_AT. A grid point's row has ROW floats. The first SPREAD are copied to its lane, and from
//   NUMBERS_AT on each two of those are one float64;
// - each_move, and add_excess, which adds a move's share of a batch's noise;
// - Rates, at a state. A rate is a move's probability in one step times rate_unit;
// - Exchanges, at a state, and each_pair, which gives each pair of strategies' net(), gross() and pull();
// - if it FACTORISES, add_mean_flow, which path.h otherwise takes from each_pair;
// - unless it is STEADY, ExchangeBounds over a box, whose pairs have a doubt() and a gross() at its most;
//   with widen, which may enlarge that box, and MOST_SMOOTH_EXCESS;
// - best_turn; and if it HAS_BULK_TURNS, turn_in_bulk.

TABLE u32 MOVE_CHANGE[MOVES] = {MOVE_CHANGES};  // two bits a strategy: -1, 0 or 1

// Where the kernel works the payoffs out, it is built again after each edit to a formula. Calls keep that build short.
#if STEADY
#define INLINE_IF_STEADY INLINE
#else
#define INLINE_IF_STEADY APART_ON_A_CPU
#endif

// A count under this is never batched.
constexpr int SCARCE = 16;

// Another kind of turn must promise this much more, lest replicas dither.
constexpr float LOYALTY = 1.25f;

// Calls body(move) for each move but those that touch a strategy that is gone.
template <class F> INLINE void each_move(const LaneGroup& group, u32 gone, F body);

// Two bits for each strategy that no lane has, and that so takes part in no move.
INLINE u32 gone_from_all(const Int (&count)[STRATEGIES]) {
    u32 gone = 0;
    EACH_STRATEGY(s) if (!REVIVES && !any(count[s] > 0)) gone |= 3u << 2 * s;
    return gone;
}

// A draw lays the rates end to end, and takes the move on which a uniform mark falls. A float32 mark alone would
// step over any move with under 1e-7 of the total. So the rates are subtracted from the mark, which is exact near
// the crossing, and the crossing is of a second, much finer uniform line in place of zero. That resolves 1e-12.
// The mark's range must pass the total by this factor, to leave room for the line and for rounding.
constexpr float HEADROOM = 1.0f + 0x1p-15f;

// As a part of the mark's range. One serves a whole turn.
INLINE Real fine_line(Real uniform) { return uniform * 0x1p-17f; }

// Goes along the rates. The mark is left with their total taken off.
struct Search {
    Real mark, line;
    Bits change = {};

    INLINE void pass(int move, Real rate) {
        change = mark >= line ? Bits{} + MOVE_CHANGE[move] : change;
        mark -= rate;
    }

    // The move's changes, or none if the mark is outside the rates.
    INLINE Bits found() const { return mark >= line ? Bits{} : change; }
};

template <class F> INLINE Bits move_at(const LaneGroup& group, Real mark, Real line, u32 gone, F rate_of) {
    Search search = {mark, line};
    each_move(group, gone, [&](int move) INLINED { search.pass(move, rate_of(move)); });
    return search.found();
}

INLINE bool is_last(int strategy) {
    const int end = strategy + 1;
    return end == Population<1>::FIRST || end == Population<2>::FIRST || end == Population<3>::FIRST || end == STRATEGIES;
}

INLINE void make_move(Int (&count)[STRATEGIES], Bits change) {
    Int balance = {};  // a population's last strategy takes up the others' changes
    EACH_STRATEGY(s) {
        Int by = is_last(s) ? -balance : (Int)(change << (30 - 2 * s)) >> 30;
        count[s] += by;
        balance += by;
    }
}
