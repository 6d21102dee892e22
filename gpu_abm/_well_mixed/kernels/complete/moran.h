// The Moran process, as game_model/_rules/moran.py states it.
//
// Fitnesses are taken relative to the commonest strategy's, so that their differences keep their digits under weak selection.

#define FACTORISES

INLINE Wide log_fitness(const LaneGroup& group, int z, int h, Wide payoff) {
    if constexpr (!LINEAR_FITNESS) return payoff * number(group, SCALE + z, h);
    return wide_logarithm(within(wide_fused(number(group, SCALE + z, h), payoff - 1.0, wide(1.0)), wide(1e-100), wide(1e200)));
}

// The unit of fitness is raised where the fittest agent's logarithm would be over this.
constexpr double MOST_LOG_FITNESS = 20.0;

// A running record of one population's logarithms of fitness, for half of the lanes.
struct Ranking {
    Wide top = wide(-1e300), next = wide(-1e300);  // of the fittest agent, and of the second fittest
    Wide commonest = {}, most_agents = {};

    INLINE void add(Wide agents, Wide logarithm) {
        const Wide lower = logarithm < top ? logarithm : top;
        if (TARGET_IS_DEAD) next = agents > 0.0 ? wide_greater(agents > 1.0 ? logarithm : lower, next) : next;
        top = agents > 0.0 ? wide_greater(logarithm, top) : top;
        commonest = agents > most_agents ? logarithm : commonest;
        most_agents = wide_greater(agents, most_agents);
    }

    INLINE Wide unit() const { return wide_greater(commonest, top - MOST_LOG_FITNESS); }
};

template <class Own> struct Choice {
    static constexpr int FIRST = Own::FIRST, K = Own::K;
    const Real (&count)[STRATEGIES];
    Wide logs[HALVES][K];
    Real fitness[K], excess[K], total = {};  // the excess is the fitness less 1
    // Once the target is dead, a lone fittest agent leaves the others to compete, however far behind they are.
    Mask is_lone[K];
    Real among_the_rest[K];

    INLINE Choice(const LaneGroup& group, const Payoffs& payoffs, const Real (&counts)[STRATEGIES]) : count(counts) {
        Ranking ranking[HALVES];
        UNROLL for (int s = 0; s < K; ++s) {
            EACH_HALF(h) {
                logs[h][s] = log_fitness(group, Own::Z, h, payoffs.mean[h][FIRST + s]);
                ranking[h].add(widened(count[FIRST + s], h), logs[h][s]);
            }
        }
        const Real highest = narrowed_from([&](int h) INLINED { return ranking[h].top - ranking[h].unit(); });
        const Real lowest = highest - 40.0f;  // as in odds_of
        UNROLL for (int s = 0; s < K; ++s) {
            const Real logarithm = narrowed_from([&](int h) INLINED { return logs[h][s] - ranking[h].unit(); });
            const Exponential found(lesser(greater(logarithm, lowest), highest));
            fitness[s] = found.value, excess[s] = found.less_one;
            total = fused(count[FIRST + s], fitness[s], total);
        }
        if constexpr (TARGET_IS_DEAD) leave_out_the_fittest(ranking);
    }

    INLINE Real per_total_without(int s) const { return 1.0f / greater(total - fitness[s], 0.5f); }

    // Under death-birth, (total - f_a - f_b) (f_a - f_b) is the difference of f (total - f) between the two.
    INLINE Factors<Own> factors(const Real (&free)[STRATEGIES]) const {
        const Real per_total = 1.0f / total;
        Factors<Own> found;
        UNROLL for (int s = 0; s < K; ++s) {
            found.weight[s] = free[FIRST + s] * count[FIRST + s] * (TARGET_IS_DEAD ? per_total_without(s) : real(1.0f));
            found.potential[s] = excess[s] * (TARGET_IS_DEAD ? total - (fitness[s] + 1.0f) : per_total);
        }
        return found;
    }

    INLINE void leave_out_the_fittest(const Ranking (&ranking)[HALVES]) {
        Real rest = {};
        UNROLL for (int s = 0; s < K; ++s) {
            is_lone[s] = narrowed_from([&](int h) INLINED { return logs[h][s] > ranking[h].next ? wide(1.0) : Wide{}; }) > 0.0f;
            among_the_rest[s] = is_lone[s] ? Real{} : count[FIRST + s] * odds_of([&](int h) INLINED { return logs[h][s] - ranking[h].next; });
            rest += among_the_rest[s];
        }
        UNROLL for (int s = 0; s < K; ++s) among_the_rest[s] /= greater(rest, NEGLIGIBLE);
    }

    INLINE Exchange between(int a, int b) const {
        const Real meetings = count[a] * count[b], of_a = count[a], of_b = count[b];
        a -= FIRST, b -= FIRST;
        const Real both = fitness[a] + fitness[b], difference = excess[a] - excess[b];
        if constexpr (!TARGET_IS_DEAD) {
            const Real each = meetings * (1.0f / total);
            return {each * fitness[a], each * fitness[b], each * difference};
        }
        const Real per_without_a = per_total_without(a), per_without_b = per_total_without(b);
        return {is_lone[b] ? of_b * among_the_rest[a] : meetings * fitness[a] * per_without_b,
                is_lone[a] ? of_a * among_the_rest[b] : meetings * fitness[b] * per_without_a,
                meetings * per_without_a * per_without_b * (total - both) * difference};
    }
};

template <class Own> struct ChoiceBounds {
    const Real (&count)[STRATEGIES];
    SoftmaxBounds<Own> parents;

    INLINE ChoiceBounds(const LaneGroup& group, const PayoffBounds& bounds, const Real (&counts)[STRATEGIES])
        : count(counts), parents(of_parents(group, bounds, counts)) {}

    static INLINE SoftmaxBounds<Own> of_parents(const LaneGroup& group, const PayoffBounds& bounds, const Real (&count)[STRATEGIES]) {
        Wide low[HALVES][Own::K], high[HALVES][Own::K];
        EACH_HALF(h) {
            UNROLL for (int s = 0; s < Own::K; ++s) {
                low[h][s] = log_fitness(group, Own::Z, h, bounds.low(Own::FIRST + s, h));
                high[h][s] = log_fitness(group, Own::Z, h, bounds.high(Own::FIRST + s, h));
            }
        }
        return {[&](int s) INLINED { return count[s]; }, [&](int s, int h) INLINED { return low[h][s - Own::FIRST]; },
                [&](int s, int h) INLINED { return high[h][s - Own::FIRST]; }};
    }

    INLINE ExchangeDoubt between(int a, int b) const {
        // A dead target leaves the others' chances larger by at most c / (c - 1). A lone one is replaced for certain.
        auto targets = [&](int s) INLINED { return TARGET_IS_DEAD ? count[s] * count[s] / greater(count[s] - 1.0f, 0.5f) : count[s]; };
        return parents.between(a, b, targets(a), targets(b));
    }
};
