// The paper's chain. The methods in the folder above use only what this folder gives them:
//
// - its moves: each_move, add_move, move_at and make_move;
// - their rates at a state: Rates;
// - the net and the gross flow: Exchanges with each_pair, and a batch's Path along it (flow.h);
// - bounds on those over a box: ExchangeBounds (flow.h);
// - and its own shortcuts for many exact steps at once (steps.h and thinned.h).
//
// A rate is the move's probability in one step times rate_unit. Here that is size^4, which makes the rate a
// polynomial in the counts themselves, so that no possible move underflows to zero.

TABLE u32 MOVE_CHANGE[MOVES] = {MOVE_CHANGES};   // two bits a strategy: -1, 0 or 1
TABLE u32 MOVE_END[MOVES] = {MOVE_ENDS};         // a byte each: from and to in population 1, then in 2
TABLE short NEXT_GROUP[MOVES] = {NEXT_GROUPS};   // the next move that does something else to population 1
TABLE int FIRST_TERM[MOVES + 1] = {FIRST_TERMS};
TABLE short TERM_PAIR[TERMS] = {TERM_PAIRS};     // a byte each: its pair of agents in population 1, and in 2

constexpr u32 POPULATION_1 = (1u << 2 * STRATEGIES_1) - 1;

// Two bits for each strategy that no lane has, and that so takes part in no move.
INLINE u32 gone_from_all(const Int (&count)[STRATEGIES]) {
    u32 gone = 0;
    EACH_STRATEGY(s) if (!MUTATES && !any(count[s] > 0)) gone |= 3u << 2 * s;
    return gone;
}

// A move whose rate is zero changes no bit of a draw, so it may be skipped, or left out of the kernel.
template <class F> INLINE void each_move(u32 gone, F body) {
    if constexpr (!LARGE && TERMS <= (FORMULAS ? 64 : 128)) {
        unrolled<0, MOVES>(body);
    } else {
        ROLLED for (int move = 0; move < MOVES;) {
            u32 missing = MOVE_CHANGE[move] & gone;
            if (!missing) body(move);
            move = missing & POPULATION_1 ? NEXT_GROUP[move] : move + 1;
        }
    }
}

// Adds `first` times the move's change to population 1's sums, and `second` times it to population 2's.
INLINE void add_move(Real (&sum)[STRATEGIES], int move, Real first, Real second) {
    const u32 ends = MOVE_END[move];
    if (MOVE_CHANGE[move] & POPULATION_1) sum[ends & 255] -= first, sum[ends >> 8 & 255] += first;
    if (MOVE_CHANGE[move] & ~POPULATION_1) sum[ends >> 16 & 255] -= second, sum[ends >> 24] += second;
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
    template <class Count> INLINE Rates(const Crew& crew, const Count (&count)[STRATEGIES]) : outcomes(crew, count) {
        multiply(count);
        UNROLL for (int i = 0; i < PAIRS_1; ++i) first[i] = outcomes.payoffs.faulty ? Real{} : first[i];
    }
    INLINE Real coefficient(const Crew& crew, int term) const { return term_coefficient(crew, outcomes, term); }
#else
    template <class Count> INLINE Rates(const Crew&, const Count (&count)[STRATEGIES]) { multiply(count); }
    INLINE Real coefficient(const Crew& crew, int term) const { return crew.coefficient[term]; }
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

    INLINE Real of_move(const Crew& crew, int move) const {
        int term = FIRST_TERM[move];
        Real sum = coefficient(crew, term) * of(term);
        while (++term < FIRST_TERM[move + 1]) sum = fused(coefficient(crew, term), of(term), sum);
        return sum;
    }
};

// A draw lays the rates end to end, and takes the move on which a uniform mark falls. A float32 mark alone would
// step over any move with under 1e-7 of the total. So the rates are subtracted from the mark, which is exact near
// the crossing, and the crossing is of a second, much finer uniform line in place of zero. That resolves 1e-12.
// The mark's range must pass the total by this factor, to leave room for the line and for rounding.
constexpr float HEADROOM = 1.0f + 0x1p-15f;

// As a part of the mark's range. One serves a whole turn.
INLINE Real fine_line(Real uniform) { return uniform * 0x1p-17f; }

// The move's changes, or none if the mark is outside the rates. The mark is left with their total taken off.
template <class F> INLINE Bits move_at(Real& mark, Real line, u32 gone, F rate_of) {
    Bits change = {};
    each_move(gone, [&](int move) INLINED {
        change = mark >= line ? Bits{} + MOVE_CHANGE[move] : change;
        mark -= rate_of(move);
    });
    return mark >= line ? Bits{} : change;
}

INLINE void make_move(Int (&count)[STRATEGIES], Bits change) {
    Int balance = {};  // a population's last strategy takes up the others' changes
    EACH_STRATEGY(s) {
        Int by = s == STRATEGIES_1 - 1 || s == STRATEGIES - 1 ? -balance : (Int)(change << (30 - 2 * s)) >> 30;
        count[s] += by;
        balance += by;
    }
}
