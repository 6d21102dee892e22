// A game's formulas alone, which a CPU's kernel calls through Job::formulas. They build in a twentieth of its time.
// Each count and each constant has two halves, which lie side by side.

TABLE int POPULATION_OF[] = {STRATEGIES_POPULATIONS};

// `payoffs` is [half][entry].
EXPORT void on_numbers(const Wide* counts, const int* agents, const Wide* constants, Wide* __restrict__ payoffs) {
    Points maths;
    UNROLL for (int h = 0; h < 2; ++h) {
        auto share = [&](int s) INLINED { return counts[2 * s + h] / (double)agents[POPULATION_OF[s]]; };
        auto constant = [&](int slot) INLINED { return constants[2 * slot + h]; };
        Wide* payoff = payoffs + h * ENTRIES;
        FORMULA_STEPS
    }
}

// This serves one half, at which `constants` points.
EXPORT void on_boxes(Bounds& maths, const Box* shares, const Wide* constants, Box* __restrict__ payoff) {
    auto share = [&](int s) INLINED { return shares[s]; };
    auto constant = [&](int slot) INLINED { return maths.constant(constants[2 * slot]); };
    FORMULA_STEPS
}
