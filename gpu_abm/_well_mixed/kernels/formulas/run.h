// Runs a game's formulas, on numbers or on boxes.

#if FEW_STEPS
#define FORMULA_CODE INLINE
#else
#define FORMULA_CODE OUT_OF_LINE
#endif

TABLE short ENTRY_STEP[ENTRIES] = {ENTRY_STEPS};

#ifdef STEP_CODES
TABLE u32 STEP_CODE[] = {STEP_CODES};
#endif

template <class Maths, class Share, class Constant, class Row>
INLINE void run_formulas(const LaneGroup& group, Maths& maths, Share share, Constant constant, Row&& payoff) {
#ifdef STEP_CODES
    constexpr int STEPS = sizeof STEP_CODE / sizeof *STEP_CODE;
    const Array<decltype(share(0)), 1, STEPS> values(group.workspace);
    const auto value = values[0];
    ROLLED for (int step = 0; step < STEPS; ++step) {
        const int first = STEP_CODE[step] >> 4 & 0x3fff, second = STEP_CODE[step] >> 18;
        switch (STEP_CODE[step] & 15) {
            case 0: value[step] = share(first); break;
            case 1: value[step] = constant(first); break;
            OPERATION_CASES
        }
    }
    ROLLED for (int e = 0; e < ENTRIES; ++e) payoff[e] = value[ENTRY_STEP[e]];
#else
    FORMULA_STEPS
#endif
}

INLINE double agents_beside(const LaneGroup& group, int s) {
    return group.job->agents[(s >= Population<1>::FIRST) + (s >= Population<2>::FIRST) + (s >= Population<3>::FIRST)];
}

// For half h of the lanes.
template <class Count, class Row> INLINE void work_out_formulas(const LaneGroup& group, const Count (&count)[STRATEGIES], int h, Row&& payoff) {
    Points maths;
    auto share = [&](int s) INLINED { return widened(count[s], h) / agents_beside(group, s); };
    run_formulas(group, maths, share, [&](int slot) INLINED { return number(group, slot, h); }, payoff);
}

// While each count stays within its reach. The result tells whether they are rough there.
template <class Row> INLINE Bounds bound_formulas(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES], int h, Row&& payoff) {
    Bounds maths;
    auto share = [&](int s) INLINED {
        const Wide size = wide(agents_beside(group, s)), middle = widened(count[s], h), by = widened(reach[s], h);
        return Box{Points::maximum(middle - by, Wide{}) / size, Points::minimum(middle + by, size) / size};
    };
    run_formulas(group, maths, share, [&](int slot) INLINED { return Box{number(group, slot, h), number(group, slot, h)}; }, payoff);
    repeat<ENTRIES, (ENTRIES < 20)>([&](int e) INLINED {
        // Not the range that gave xi: a batch must stop short of a peak that lies outside it.
        const Wide low = wide(-1e100), high = wide(1e100);
        const Box found = payoff[e];
        payoff[e] = {found.low <= found.high ? within(found.low, low, high) : low, found.low <= found.high ? within(found.high, low, high) : high};
    });
    return maths;
}
