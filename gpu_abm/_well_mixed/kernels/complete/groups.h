// Each strategy's mean payoff over all groups, which are drawn without replacement. It takes the place of payoffs.h.
// game_model/_chains/groups.py states it.
//
// A row's constants are, for each strategy, its payoff among each composition of CO_PLAYERS others, times the number of
// orders in which that can be drawn. The compositions stand in falling lexicographic order.

template <int N, int K> constexpr i64 BINOMIAL = BINOMIAL<N - 1, K - 1> * N / K;
template <int N> constexpr i64 BINOMIAL<N, 0> = 1;
constexpr int COMPOSITIONS = BINOMIAL<CO_PLAYERS + STRATEGIES - 1, STRATEGIES - 1>;
static_assert(SLOTS == STRATEGIES * COMPOSITIONS, "the row's constants are not the table of payoffs");
// Within a batch, the law of a group's composition may move by this chi-squared distance, and still count as smooth.
constexpr float MOST_DISTANCE = 0.25f;

// The agents from whom an agent's co-players are drawn. Their counts are divided by their total, so that no product of
// them overflows.
struct Pool {
    Wide share[STRATEGIES], one;

    INLINE Pool(const Wide (&count)[STRATEGIES], int without) {
        Wide total = {};
        EACH_STRATEGY(s) total += share[s] = s == without ? Points::maximum(count[s] - 1.0, Wide{}) : count[s];
        one = 1.0 / total;
        EACH_STRATEGY(s) share[s] = share[s] * one;
    }

    // The share of a strategy that is left once so many of its agents have been drawn. It is exactly 0 after the last.
    INLINE Wide left(int s, int drawn) const { return share[s] - (double)drawn * one; }

    // Sums over the ways to give so many places to the strategies from S on, by Horner's scheme in falling powers.
    template <int S> INLINE Wide sum(const LaneGroup& group, int h, int places, int& slot) const {
        Wide total = {};
        if constexpr (S + 2 < STRATEGIES) {
            ROLLED for (int own = places; own >= 0; --own) total = wide_fused(total, left(S, own), sum<S + 1>(group, h, places - own, slot));
        } else {
            Wide of_the_last = wide(1.0);
            for (int own = places; own >= 0; --own) {
                total = wide_fused(total, left(S, own), number(group, slot++, h) * of_the_last);
                of_the_last = of_the_last * left(S + 1, places - own);
            }
        }
        return total;
    }

    // One over the ways to draw all the co-players, in the same units.
    INLINE Wide per_way() const {
        Wide ways = wide(1.0);
        for (int drawn = 1; drawn < CO_PLAYERS; ++drawn) ways = ways * (1.0 - (double)drawn * one);
        return CO_PLAYERS > 1 ? 1.0 / ways : ways;
    }

    INLINE Wide sum_for(const LaneGroup& group, int h, int strategy) const {
        int slot = strategy * COMPOSITIONS;
        return sum<0>(group, h, CO_PLAYERS, slot);
    }
};

#if SLOTS <= 32
#define PAYOFF_CODE INLINE
#else
#define PAYOFF_CODE OUT_OF_LINE
#endif

// What an agent of the strategy `own` would earn with `strategy`.
static PAYOFF_CODE Wide mean_payoff(const LaneGroup& group, int h, const Wide (&count)[STRATEGIES], int own, int strategy) {
    const Pool pool(count, own);
    return pool.sum_for(group, h, strategy) * pool.per_way();
}

struct Payoffs {
    static constexpr int VIEWS = ONLY_COPIES ? 1 : STRATEGIES;
    Wide mean[HALVES][STRATEGIES], switched[HALVES][VIEWS][VIEWS];
    Mask faulty = !every_lane();  // every payoff in the table is finite

    INLINE Payoffs(const LaneGroup& group, const Real (&count)[STRATEGIES]) {
        EACH_HALF(h) {
            Wide counts[STRATEGIES];
            EACH_STRATEGY(s) counts[s] = widened(count[s], h);
            if constexpr (ONLY_COPIES) {
                EACH_STRATEGY(s) mean[h][s] = mean_payoff(group, h, counts, s, s);
            } else {
                ROLLED for (int target = 0; target < VIEWS; ++target) {
                    ROLLED for (int s = 0; s < VIEWS; ++s) switched[h][target][s] = mean_payoff(group, h, counts, target, s);
                }
            }
        }
    }

    // What the target would earn with that strategy.
    INLINE Wide after_switching(const LaneGroup&, int target, int strategy, int h) const { return switched[h][target][strategy]; }
};

// While each count stays within its reach, each mean stays within about its radius of its middle. The means are tried
// with each count in turn at both ends of its range. That is faithful unless the box is `rough`, which is to say wide
// beside the spread of a group's composition.
struct PayoffBounds {
    Wide middle[HALVES][STRATEGIES], radius[HALVES][STRATEGIES];
    Mask rough = !every_lane();

    INLINE Wide low(int s, int h) const { return middle[h][s] - radius[h][s]; }
    INLINE Wide high(int s, int h) const { return middle[h][s] + radius[h][s]; }

    OUT_OF_LINE PayoffBounds(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES]) {
        ROLLED for (int h = 0; h < HALVES; ++h) {
            Wide counts[STRATEGIES];
            EACH_STRATEGY(s) counts[s] = widened(count[s], h), radius[h][s] = Wide{};
            ROLLED for (int s = 0; s < STRATEGIES; ++s) middle[h][s] = mean_payoff(group, h, counts, s, s);
            ROLLED for (int moved = 0; moved < STRATEGIES; ++moved) {
                add_radii(group, h, counts, moved, widened(reach[moved], h) + (ONLY_COPIES ? 0.0 : 1.0));
            }
        }
        Real distance = {};
        EACH_STRATEGY(s) distance += reach[s] * reach[s] / greater(to_real(count[s]), 1.0f);
        rough = distance * (float)(CO_PLAYERS - 1) > MOST_DISTANCE * group.job->agents[0];
    }

    // Unless the rule FEELS_THE_LEVEL, a change that all the strategies have in common does not count.
    INLINE void add_radii(const LaneGroup& group, int h, const Wide (&count)[STRATEGIES], int moved, Wide by) {
        Wide most[STRATEGIES] = {};
        ROLLED for (int side = -1; side < 2; side += 2) {
            Wide there[STRATEGIES], change[STRATEGIES], common = {};
            EACH_STRATEGY(s) there[s] = s == moved ? Points::maximum(count[s] + (double)side * by, Wide{}) : count[s];
            ROLLED for (int s = 0; s < STRATEGIES; ++s) {
                change[s] = mean_payoff(group, h, there, s, s) - middle[h][s];
                if (!FEELS_THE_LEVEL) common = wide_fused(count[s] * (1.0 / group.job->agents[0]), change[s], common);
            }
            // With too few agents left to fill a group, a mean has no value, and is taken to be anywhere.
            EACH_STRATEGY(s) most[s] = Points::maximum(most[s], -within(-Points::absolute(change[s] - common), wide(-1e100), Wide{}));
        }
        EACH_STRATEGY(s) radius[h][s] += most[s];
    }
};
