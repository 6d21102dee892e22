// The Moran process, as game_model/_rules/moran.py states it. Fitnesses are taken relative to the fittest agent's.

INLINE Wide log_fitness(const LaneGroup& group, int z, int h, Wide payoff) {
    if constexpr (!LINEAR_FITNESS) return payoff * number(group, SCALE + z, h);
    return wide_logarithm(within(wide_fused(number(group, SCALE + z, h), payoff - 1.0, wide(1.0)), wide(1e-100), wide(1e200)));
}

template <class Own> struct Choice {
    static constexpr int FIRST = Own::FIRST, K = Own::K;
    const Real (&count)[STRATEGIES];
    Wide logs[HALVES][K];
    Real fitness[K], total = {};
    // Once the target is dead, a lone fittest agent leaves the others to compete, however far behind they are.
    Mask is_lone[K];
    Real among_the_rest[K];

    INLINE Choice(const LaneGroup& group, const Payoffs& payoffs, const Real (&counts)[STRATEGIES]) : count(counts) {
        Wide top[HALVES], next[HALVES];
        EACH_HALF(h) {
            top[h] = next[h] = wide(-1e300);
            UNROLL for (int s = 0; s < K; ++s) {
                logs[h][s] = log_fitness(group, Own::Z, h, payoffs.mean[h][FIRST + s]);
                const Wide agents = widened(count[FIRST + s], h), own = agents > 0.0 ? logs[h][s] : wide(-1e300);
                const Wide second = agents > 1.0 ? own : Points::minimum(own, top[h]);
                next[h] = Points::maximum(next[h], second), top[h] = Points::maximum(top[h], own);
            }
        }
        UNROLL for (int s = 0; s < K; ++s) {
            fitness[s] = lesser(odds_of([&](int h) INLINED { return logs[h][s] - top[h]; }), 1.0f);
            total = fused(count[FIRST + s], fitness[s], total);
        }
        if constexpr (TARGET_IS_DEAD) leave_out_the_fittest(next);
    }

    // `next` is of the second fittest agent.
    INLINE void leave_out_the_fittest(const Wide (&next)[HALVES]) {
        Real rest = {};
        UNROLL for (int s = 0; s < K; ++s) {
            is_lone[s] = narrowed_from([&](int h) INLINED { return logs[h][s] > next[h] ? wide(1.0) : Wide{}; }) > 0.0f;
            among_the_rest[s] = is_lone[s] ? Real{} : count[FIRST + s] * odds_of([&](int h) INLINED { return logs[h][s] - next[h]; });
            rest += among_the_rest[s];
        }
        UNROLL for (int s = 0; s < K; ++s) among_the_rest[s] /= greater(rest, NEGLIGIBLE);
    }

    INLINE Exchange between(int a, int b) const {
        const Real meetings = count[a] * count[b], of_a = count[a], of_b = count[b];
        a -= FIRST, b -= FIRST;
        const Real gain = narrowed_from([&](int h) INLINED { return within(logs[h][a] - logs[h][b], wide(-1.0), wide(1.0)); });
        const Real both = fitness[a] + fitness[b], tanh_of_half = gain * horner(gain * gain, 0.5f, -1.0f / 24, 1.0f / 240, -17.0f / 40320);
        const Real difference = magnitude(gain) < 0.25f ? both * tanh_of_half : fitness[a] - fitness[b];
        if constexpr (!TARGET_IS_DEAD) {
            const Real each = meetings * (1.0f / total);
            return {each * fitness[a], each * fitness[b], each * difference};
        }
        const Real per_without_a = 1.0f / greater(total - fitness[a], 0.5f), per_without_b = 1.0f / greater(total - fitness[b], 0.5f);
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
