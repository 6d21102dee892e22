// Each strategy's mean payoff over all its opponents, and how far that can move. game_model/_chains/means.py states it.
// Means are float64, so that one agent in a billion still breaks a tie.

constexpr int PER_GAME = CHAINS_OWN, ENTRIES_EACH = ENTRIES / POPULATIONS;
constexpr bool FEW_ENTRIES = ENTRIES <= 48;

// Calls body(choice, ways, most) for each choice of the opponents' strategies, in the order of the payoffs.
// There are so many `ways` to meet it at the counts, and so many at the counts `reached`.
template <class Own, int Z = 0, class F>
INLINE void each_meeting(const Wide (&count)[STRATEGIES], const Wide (&reached)[STRATEGIES], F body, int choice = 0, Wide ways = wide(1.0),
                         Wide most = wide(1.0)) {
    if constexpr (Z == POPULATIONS) {
        body(choice, ways, most);
    } else if constexpr (Z == Own::Z && POPULATIONS > 1) {
        each_meeting<Own, Z + 1>(count, reached, body, choice, ways, most);
    } else {
        constexpr int FIRST = Population<Z>::FIRST, K = Population<Z>::K;
        repeat<K, FEW_ENTRIES>([&](int s) INLINED {
            each_meeting<Own, Z + 1>(count, reached, body, choice * K + s, ways * count[FIRST + s], most * reached[FIRST + s]);
        });
    }
}

template <class Own> INLINE int entry_of(int strategy, int choice) { return Own::Z * ENTRIES_EACH + strategy * (ENTRIES_EACH / Own::K) + choice; }

// Under a rule that copies, the means of one population leave out an agent's game against itself.
INLINE Wide without_itself(Wide ways, int strategy, int choice) {
    return POPULATIONS == 1 && ONLY_COPIES ? ways - (strategy == choice ? 1.0 : 0.0) : ways;
}

// Sets one population's means from entry(number). A formula that nobody meets may have no value.
template <class Own, class Entry>
INLINE void take_means(const LaneGroup& group, int h, const Wide (&count)[STRATEGIES], Entry entry, Wide (&mean)[STRATEGIES]) {
    Wide sum[Own::K] = {};
    each_meeting<Own>(count, count, [&](int choice, Wide ways, Wide) INLINED {
        UNROLL for (int s = 0; s < Own::K; ++s) {
            const Wide weight = without_itself(ways, s, choice), more = wide_fused(weight, entry(entry_of<Own>(s, choice)), sum[s]);
            sum[s] = FORMULAS ? (weight > 0.0 ? more : sum[s]) : more;
        }
    });
    UNROLL for (int s = 0; s < Own::K; ++s) mean[Own::FIRST + s] = sum[s] * number(group, PER_GAME + Own::Z, h);
}

#if FORMULAS
#define PAYOFF_CODE FORMULA_CODE
#else
#define PAYOFF_CODE INLINE
#endif

struct Payoffs {
    Wide mean[HALVES][STRATEGIES];
    Mask faulty = !every_lane();  // a mean that is in use has no value, or lies outside the range that was found
#if FORMULAS
    Array<Wide, HALVES, ENTRIES> value;
    INLINE Wide entry(const LaneGroup&, int e, int h) const { return value[h][e]; }
    PAYOFF_CODE Payoffs(const LaneGroup& group, const Real (&count)[STRATEGIES]) : value(group.workspace) {
        work_out_formulas(group, count, value);
        average(group, count);
        keep_in_range(group, count);
    }
#else
    INLINE Wide entry(const LaneGroup& group, int e, int h) const { return number(group, e, h); }
    PAYOFF_CODE Payoffs(const LaneGroup& group, const Real (&count)[STRATEGIES]) { average(group, count); }
#endif

    INLINE void average(const LaneGroup& group, const Real (&count)[STRATEGIES]) {
        EACH_HALF(h) {
            Wide counts[STRATEGIES];
            EACH_STRATEGY(s) counts[s] = widened(count[s], h);
            each_population([&](auto own) INLINED {
                take_means<decltype(own)>(group, h, counts, [&](int e) INLINED { return entry(group, e, h); }, mean[h]);
            });
        }
    }

    INLINE void keep_in_range(const LaneGroup& group, const Real (&count)[STRATEGIES]) {
        each_population([&](auto own) INLINED {
            using Own = decltype(own);
            UNROLL for (int s = Own::FIRST; s < Own::FIRST + Own::K; ++s) {
                const Real failed = narrowed_from([&](int h) INLINED {
                    const Wide found = mean[h][s];
                    mean[h][s] = within(found, number(group, LOWEST + Own::Z, h), number(group, HIGHEST + Own::Z, h));
                    return mean[h][s] == found ? Wide{} : wide(1.0);
                });
                faulty = faulty | ((failed > 0.0f) & (count[s] > (ONLY_COPIES ? 0.0f : -1.0f)));
            }
        });
    }

    // What the target would earn with that strategy. In one population it is not among its own opponents.
    INLINE Wide after_switching(const LaneGroup& group, int target, int strategy, int h) const {
        if constexpr (POPULATIONS > 1) return mean[h][strategy];
        const Wide against_its_like = within(entry(group, strategy * STRATEGIES + target, h), wide(-1e100), wide(1e100));
        return wide_fused(mean[h][strategy] - against_its_like, wide(1.0 / (group.job->agents[0] - 1)), mean[h][strategy]);
    }
};

// While each count stays within its reach, each mean stays within its radius of its middle. Unless the rule
// FEELS_THE_LEVEL, that holds only up to a shift of all the population's means.
struct PayoffBounds {
    Wide middle[HALVES][STRATEGIES], radius[HALVES][STRATEGIES];
    Mask rough = !every_lane();

    INLINE Wide low(int s, int h) const { return middle[h][s] - radius[h][s]; }
    INLINE Wide high(int s, int h) const { return middle[h][s] + radius[h][s]; }

    OUT_OF_LINE PayoffBounds(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES]) {
        Wide roughness[HALVES] = {};
        ROLLED for (int h = 0; h < HALVES; ++h) {
            Wide counts[STRATEGIES], reached[STRATEGIES];
            EACH_STRATEGY(s) {
                counts[s] = widened(count[s], h);
                reached[s] = counts[s] + widened(reach[s], h) + (POPULATIONS == 1 && !ONLY_COPIES ? 1.0 : 0.0);
            }
#if FORMULAS
            Array<Box, 1, ENTRIES> boxes(group.workspace);
            roughness[h] = bound_formulas(group, count, reach, h, boxes[0]).rough;
            auto entry = [&](int e) INLINED { return 0.5 * (boxes[0][e].high + boxes[0][e].low); };
            auto half_width = [&](int e) INLINED { return 0.5 * (boxes[0][e].high - boxes[0][e].low); };
#else
            auto entry = [&](int e) INLINED { return number(group, e, h); };
            auto half_width = [](int) INLINED { return Wide{}; };
#endif
            each_population([&](auto own) INLINED {
                take_means<decltype(own)>(group, h, counts, entry, middle[h]);
                find_radii<decltype(own)>(group, h, counts, reached, entry, half_width);
            });
        }
        rough = narrowed(roughness) > 0.0f;
    }

    // The weights keep their sum, so only an entry's distance from the mean counts.
    template <class Own, class Entry, class HalfWidth>
    INLINE void find_radii(const LaneGroup& group, int h, const Wide (&count)[STRATEGIES], const Wide (&reached)[STRATEGIES], Entry entry, HalfWidth half_width) {
        const double per_agent = 1.0 / group.job->agents[Own::Z];
        Wide sum[Own::K] = {};
        each_meeting<Own>(count, reached, [&](int choice, Wide ways, Wide most) INLINED {
            Wide distance[Own::K], common = {};
            UNROLL for (int s = 0; s < Own::K; ++s) {
                distance[s] = entry(entry_of<Own>(s, choice)) - middle[h][Own::FIRST + s];
                if (!FEELS_THE_LEVEL) common = wide_fused(count[Own::FIRST + s], distance[s], common);
            }
            UNROLL for (int s = 0; s < Own::K; ++s) {
                sum[s] = wide_fused(most - ways, Points::absolute(distance[s] - common * per_agent), sum[s]);
                if (FORMULAS) sum[s] = wide_fused(without_itself(most, s, choice), half_width(entry_of<Own>(s, choice)), sum[s]);
            }
        });
        UNROLL for (int s = 0; s < Own::K; ++s) radius[h][Own::FIRST + s] = Points::absolute(sum[s]) * number(group, PER_GAME + Own::Z, h);
    }
};
