// Runs a game's formulas, on numbers or on boxes.

#if FEW_STEPS
#define FORMULA_CODE INLINE
#else
#define FORMULA_CODE OUT_OF_LINE
#endif

TABLE short FIRST_ALIKE[ENTRIES] = {FIRST_ALIKE_ENTRIES};  // the first payoff that has the same formula

#if defined(LINKED)
// They are in a library of their own (linked.cpp), so that an edit to a formula needs no new kernel.
template <class Share> INLINE void run_formulas(const LaneGroup& group, Bounds& maths, Share share, int h, Box* payoff) {
    Box shares[STRATEGIES];
    EACH_STRATEGY(s) shares[s] = share(s);
    ((void (*)(Bounds&, const Box*, const Real*, Box*))group.job->formulas[1])(maths, shares, group.coefficient + NUMBERS_AT + h, payoff);
}

#elif defined(STEP_CODES)
TABLE u32 STEP_CODE[] = {STEP_CODES};
TABLE short ENTRY_STEP[ENTRIES] = {ENTRY_STEPS};

template <class Maths, class Share, class Row> INLINE void run_formulas(const LaneGroup& group, Maths& maths, Share share, int h, Row&& payoff) {
    constexpr int STEPS = sizeof STEP_CODE / sizeof *STEP_CODE;
    const Array<decltype(share(0)), 1, STEPS> values(group.workspace);
    const auto value = values[0];
    ROLLED for (int step = 0; step < STEPS; ++step) {
        const int first = STEP_CODE[step] >> 4 & 0x3fff, second = STEP_CODE[step] >> 18;
        switch (STEP_CODE[step] & 15) {
            case 0: value[step] = share(first); break;
            case 1: value[step] = maths.constant(number(group, first, h)); break;
            OPERATION_CASES
        }
    }
    ROLLED for (int e = 0; e < ENTRIES; ++e) payoff[e] = value[ENTRY_STEP[e]];
}

#else
template <class Maths, class Share, class Row> INLINE void run_formulas(const LaneGroup& group, Maths& maths, Share share, int h, Row&& payoff) {
    auto constant = [&](int slot) INLINED { return maths.constant(number(group, slot, h)); };
    FORMULA_STEPS
}
#endif

INLINE double agents_beside(const LaneGroup& group, int s) {
    return group.job->agents[(s >= Population<1>::FIRST) + (s >= Population<2>::FIRST) + (s >= Population<3>::FIRST)];
}

template <class Count> INLINE void work_out_formulas(const LaneGroup& group, const Count (&count)[STRATEGIES], Array<Wide, HALVES, ENTRIES>& payoff) {
#ifdef LINKED
    Wide counts[STRATEGIES][HALVES];
    EACH_STRATEGY(s) EACH_HALF(h) counts[s][h] = widened(count[s], h);
    ((void (*)(const Wide*, const int*, const Real*, Wide*))group.job->formulas[0])(counts[0], group.job->agents, group.coefficient + NUMBERS_AT, payoff[0]);
#else
    EACH_HALF(h) {
        Points maths;
        run_formulas(group, maths, [&](int s) INLINED { return widened(count[s], h) / agents_beside(group, s); }, h, payoff[h]);
    }
#endif
}

// For half h of the lanes, while each count stays within its reach. The result tells whether they are rough there.
template <class Row> INLINE Bounds bound_formulas(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES], int h, Row&& payoff) {
    Bounds maths;
    auto share = [&](int s) INLINED {
        const Wide size = wide(agents_beside(group, s)), middle = widened(count[s], h), by = widened(reach[s], h);
        return Box{Points::maximum(middle - by, Wide{}) / size, Points::minimum(middle + by, size) / size};
    };
    run_formulas(group, maths, share, h, payoff);
    repeat<ENTRIES, (ENTRIES < 20)>([&](int e) INLINED {
        // Not the range that gave xi: a batch must stop short of a peak that lies outside it.
        const Wide low = wide(-1e100), high = wide(1e100);
        const Box found = payoff[e];
        payoff[e] = {found.low <= found.high ? within(found.low, low, high) : low, found.low <= found.high ? within(found.high, low, high) : high};
    });
    return maths;
}
