// The rule table, read as the rate of each joint move. A rate is the move's probability in one step times
// size^4: a polynomial in the counts themselves, so that no possible move underflows to zero.

constexpr int PAIRS_1 = STRATEGIES_1 * (STRATEGIES_1 + 1) / 2, PAIRS_2 = STRATEGIES_2 * (STRATEGIES_2 + 1) / 2;

TABLE u32 MOVE_CHANGE[MOVES] = {MOVE_CHANGES};  // two bits a strategy: -1, 0 or 1
TABLE int FIRST_TERM[MOVES + 1] = {FIRST_TERMS};
TABLE short TERM_PRODUCT[TERMS] = {TERM_PRODUCTS};

template <class F> INLINE void each_move(F body) { repeat<MOVES, (TERMS <= 128)>(body); }

INLINE int change_by_move(int move, int s) { return (int)(MOVE_CHANGE[move] << (30 - 2 * s)) >> 30; }

template <int K> INLINE void multiply_pairs(const Real* count, Real* pair) {
    UNROLL for (int b = 0; b < K; ++b) {
        UNROLL for (int a = 0; a <= b; ++a) pair[b * (b + 1) / 2 + a] = count[a] * count[b];
    }
}

// The products of four counts, in which every rate is linear.
struct Products {
    Real of[PAIRS_1 * PAIRS_2];

    template <class F> INLINE static void each(F body) { repeat<PAIRS_1 * PAIRS_2, (TERMS <= 128)>(body); }

    Products() = default;
    INLINE explicit Products(const Real (&count)[STRATEGIES]) { multiply(count); }
    INLINE explicit Products(const Int (&whole)[STRATEGIES]) {
        Real count[STRATEGIES];
        EACH_STRATEGY(s) count[s] = to_real(whole[s]);
        multiply(count);
    }

    INLINE void multiply(const Real (&count)[STRATEGIES]) {
        Real first[PAIRS_1], second[PAIRS_2];
        multiply_pairs<STRATEGIES_1>(count, first);
        multiply_pairs<STRATEGIES_2>(count + STRATEGIES_1, second);
        each([&](int i) INLINED { of[i] = first[i / PAIRS_2] * second[i % PAIRS_2]; });
    }

    // A term whose coefficient is zero changes no bit, so a kernel built without it draws the same.
    INLINE Real rate(const Crew& crew, int move) const {
        int term = FIRST_TERM[move];
        Real sum = crew.coefficient[term] * of[TERM_PRODUCT[term]];
        while (++term < FIRST_TERM[move + 1]) sum = fused(crew.coefficient[term], of[TERM_PRODUCT[term]], sum);
        return sum;
    }
};

template <class F> INLINE Real total_rate(F rate_of) {
    Real total = {};
    each_move([&](int move) INLINED { total = move ? total + rate_of(move) : rate_of(move); });
    return total;
}

// With the rates laid end to end, makes the move on which `mark` falls. `mark` is below their total.
template <class F> INLINE void make_move(Int (&count)[STRATEGIES], Real mark, Mask moving, F rate_of) {
    Real passed = {};
    Bits change = {};
    each_move([&](int move) INLINED {
        change = move == 0 ? Bits{} + MOVE_CHANGE[0] : mark >= passed ? Bits{} + MOVE_CHANGE[move] : change;
        passed = move ? passed + rate_of(move) : rate_of(move);
    });
    change = moving ? change : Bits{};
    Int balance = {};  // a population's last strategy takes up the others' changes
    EACH_STRATEGY(s) {
        Int by = s == STRATEGIES_1 - 1 || s == STRATEGIES - 1 ? -balance : (Int)(change << (30 - 2 * s)) >> 30;
        count[s] += by;
        balance += by;
    }
}
