// The moves of the paper's chain, and their rates.
//
// The rate_unit is size^4, which makes a rate a polynomial in the counts themselves, so that no possible move
// underflows to zero.

TABLE u32 MOVE_END[MOVES] = {MOVE_ENDS};         // a byte each: from and to in population 1, then in 2
TABLE short NEXT_GROUP[MOVES] = {NEXT_GROUPS};   // the next move that does something else to population 1
TABLE int FIRST_TERM[MOVES + 1] = {FIRST_TERMS};
TABLE short TERM_PAIR[TERMS] = {TERM_PAIRS};     // a byte each: its pair of agents in population 1, and in 2

constexpr u32 POPULATION_1 = (1u << 2 * STRATEGIES_1) - 1;

// A move whose rate is zero changes no bit of a draw, so it may be skipped, or left out of the kernel.
template <class F> INLINE void each_move(const LaneGroup& group, u32 gone, F body) {
    if constexpr (!LARGE && TERMS <= (FORMULAS ? 64 : 128)) {
        unrolled<MOVES>(body);
    } else {
        auto from = [&](int move) INLINED { return LARGE && !FORMULAS ? (int)group.rows[POSSIBLE_AT + move] : move; };
        ROLLED for (int move = from(0); move < MOVES;) {
            u32 missing = MOVE_CHANGE[move] & gone;
            if (!missing) body(move);
            move = from(missing & POPULATION_1 ? NEXT_GROUP[move] : move + 1);
        }
    }
}

// Adds `first` times the move's change to population 1's sums, and `second` times it to population 2's.
INLINE void add_move(Real (&sum)[STRATEGIES], int move, Real first, Real second) {
    const u32 ends = MOVE_END[move];
    if (MOVE_CHANGE[move] & POPULATION_1) sum[ends & 255] -= first, sum[ends >> 8 & 255] += first;
    if (MOVE_CHANGE[move] & ~POPULATION_1) sum[ends >> 16 & 255] -= second, sum[ends >> 24] += second;
}

// The flow holds a population's half of a move unless that half touches a scarce strategy. Where only the other half
// does, the batch makes no such move, and so takes the flow's share of it back.
INLINE void add_excess(Real (&noise)[STRATEGIES], int move, Bits scarce, Real excess) {
    auto in_the_flow = [&](u32 half) INLINED { return (scarce & (MOVE_CHANGE[move] & half)) != 0 ? Real{} : excess; };
    add_move(noise, move, in_the_flow(POPULATION_1), in_the_flow(~POPULATION_1));
}

template <int K> INLINE void multiply_pairs(const Real* count, Real* pair) {
    UNROLL for (int b = 0; b < K; ++b) {
        UNROLL for (int a = 0; a <= b; ++a) pair[b * (b + 1) / 2 + a] = count[a] * count[b];
    }
}

// The moves' rates at one state, from the products of two counts in each population. A rate is linear in each kind.
struct Rates {
    Real first[PAIRS_1], second[PAIRS_2];

#if FORMULAS
    Outcomes outcomes;

    // Nothing moves at a state where a formula fails.
    template <class Count> INLINE Rates(const LaneGroup& group, const Count (&count)[STRATEGIES]) : outcomes(group, count) {
        multiply(count);
        UNROLL for (int i = 0; i < PAIRS_1; ++i) first[i] = outcomes.payoffs.faulty ? Real{} : first[i];
    }
    INLINE Real coefficient(const LaneGroup& group, int term) const { return term_coefficient(group, outcomes, term); }
#else
    template <class Count> INLINE Rates(const LaneGroup&, const Count (&count)[STRATEGIES]) { multiply(count); }
    INLINE Real coefficient(const LaneGroup& group, int term) const { return group.coefficient[term]; }
#endif

    INLINE void multiply(const Int (&whole)[STRATEGIES]) {
        Real count[STRATEGIES];
        EACH_STRATEGY(s) count[s] = to_real(whole[s]);
        multiply(count);
    }

    INLINE void multiply(const Real (&count)[STRATEGIES]) {
        multiply_pairs<STRATEGIES_1>(count, first);
        multiply_pairs<STRATEGIES_2>(count + STRATEGIES_1, second);
    }

    INLINE Real of(int term) const { return first[TERM_PAIR[term] & 255] * second[TERM_PAIR[term] >> 8]; }

    INLINE Real of_move(const LaneGroup& group, int move) const {
        int term = FIRST_TERM[move];
        Real sum = coefficient(group, term) * of(term);
        while (++term < FIRST_TERM[move + 1]) sum = fused(coefficient(group, term), of(term), sum);
        return sum;
    }
};
