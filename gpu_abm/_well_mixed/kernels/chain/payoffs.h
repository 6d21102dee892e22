// The rule table at each lane's own state, when payoffs depend on the shares. game_model/_chains/by_state.py states it.

#if FEW_STEPS
#define FORMULA_CODE INLINE
#else
#define FORMULA_CODE OUT_OF_LINE
#endif

constexpr int CELLS = STRATEGIES_1 * STRATEGIES_2, ENTRIES = 2 * CELLS;
TABLE short ENTRY_STEP[ENTRIES] = {ENTRY_STEPS};

// A grid point's float64 numbers: the formulas' constants, and then each of these for both populations.
enum Number { SCALE = SLOTS, TIE = SCALE + 2, LOWEST = TIE + 2, HIGHEST = LOWEST + 2 };

INLINE Wide number(const Crew& crew, int which, int h) {
    const Real* bits = crew.coefficient + NUMBERS_AT + 2 * which;
    return cooked(widened_bits(bits[0], h) | widened_bits(bits[1], h) << 32);
}

INLINE int own_strategies(int z) { return z ? STRATEGIES_2 : STRATEGIES_1; }
INLINE int entry_of(int z, int own, int opponent) { return z * CELLS + own * own_strategies(1 - z) + opponent; }

#ifdef STEP_CODES
TABLE u32 STEP_CODE[] = {STEP_CODES};
#endif

template <class Maths, class Share, class Constant, class Row>
INLINE void run_formulas(const Crew& crew, Maths& maths, Share share, Constant constant, Row&& payoff) {
#ifdef STEP_CODES
    constexpr int STEPS = sizeof STEP_CODE / sizeof *STEP_CODE;
    const Array<decltype(share(0)), 1, STEPS> values(crew.workspace);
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

// The rule's gain from a difference of payoffs. Over xi it is at most 1, and a tie is judged before scaling.
template <class F> INLINE Real gain_of(const Crew& crew, int z, F difference, double largest = GAIN_OVER_XI ? 1.0 : 40.0) {
    Wide halves[HALVES];
    EACH_HALF(h) {
        const Wide plain = difference(h), scaled = plain * number(crew, SCALE + z, h), most = wide(largest);
        const Wide size = Points::absolute(GAIN_OVER_XI ? plain : scaled), least = GAIN_OVER_XI ? number(crew, TIE + z, h) : wide(1e-20);
        halves[h] = size > least ? (scaled > most ? most : scaled < -most ? -most : scaled) : Wide{};
    }
    return narrowed(halves);
}

struct Payoffs {
    Array<Wide, HALVES, ENTRIES> value;
    Mask faulty = !every_lane();  // a payoff that is in use has no value, or lies outside the range that gave xi

    template <class Count> FORMULA_CODE Payoffs(const Crew& crew, const Count (&count)[STRATEGIES]) : value(crew.workspace) {
        Wide failed[ENTRIES][HALVES], any_failed[HALVES] = {};
        EACH_HALF(h) {
            Points maths;
            run_formulas(
                crew, maths, [&](int s) INLINED { return widened(count[s], h) / (double)crew.job->size; },
                [&](int slot) INLINED { return number(crew, slot, h); }, value[h]);
            repeat<ENTRIES, !LARGE>([&](int e) INLINED {
                const Wide found = value[h][e], low = number(crew, LOWEST + e / CELLS, h), high = number(crew, HIGHEST + e / CELLS, h);
                value[h][e] = found > low ? (found < high ? found : high) : low;
                any_failed[h] += failed[e][h] = value[h][e] == found ? Wide{} : wide(1.0);
            });
        }
        if (!any(narrowed(any_failed) > 0.0f)) return;
        repeat<ENTRIES, !LARGE>([&](int e) INLINED {
            const int z = e / CELLS, own = e % CELLS / own_strategies(1 - z), opponent = e % CELLS % own_strategies(1 - z);
            const Mask used = (count[own + z * STRATEGIES_1] > 0) & (count[opponent + (1 - z) * STRATEGIES_1] > 0);
            faulty = faulty | (used & (narrowed(failed[e]) > 0.0f));
        });
    }

    // Of the reference over the target, each with its opponent.
    INLINE Real gain(const Crew& crew, int z, int target, int reference, int c, int d) const {
        return gain_of(crew, z, [&](int h) INLINED { return value[h][entry_of(z, reference, d)] - value[h][entry_of(z, target, c)]; });
    }

    // The same, where each lane has its own four agents.
    INLINE Real gain_by_lane(const Crew& crew, int z, Int target, Int reference, Int c, Int d) const {
        return gain_of(crew, z, [&](int h) INLINED {
            return gather_wide([&](int l) INLINED {
                const int at = h * (LANES / HALVES) + l;
                return of_lane(value[h][entry_of(z, lane(reference, at), lane(d, at))], l) - of_lane(value[h][entry_of(z, lane(target, at), lane(c, at))], l);
            });
        });
    }
};

// Bounds on the payoffs while each count stays within its reach.
struct PayoffBounds {
    Array<Box, HALVES, ENTRIES> value;
    Mask rough;

    OUT_OF_LINE PayoffBounds(const Crew& crew, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES]) : value(crew.workspace) {
        Wide roughness[HALVES];
        ROLLED for (int h = 0; h < HALVES; ++h) {
            Bounds maths;
            auto share = [&](int s) INLINED {
                const Wide size = wide(crew.job->size), middle = widened(count[s], h), by = widened(reach[s], h);
                return Box{Points::maximum(middle - by, Wide{}) / size, Points::minimum(middle + by, size) / size};
            };
            run_formulas(crew, maths, share, [&](int slot) INLINED { return Box{number(crew, slot, h), number(crew, slot, h)}; }, value[h]);
            roughness[h] = maths.rough;
            repeat<ENTRIES, !LARGE>([&](int e) INLINED {
                // Not the range that gave xi: a batch must stop short of a peak that lies outside it.
                const Wide low = wide(-1e100), high = wide(1e100);
                const Box found = value[h][e];
                auto within = [&](Wide end) INLINED { return end > low ? (end < high ? end : high) : low; };
                value[h][e] = {found.low <= found.high ? within(found.low) : low, found.low <= found.high ? within(found.high) : high};
            });
        }
        rough = narrowed(roughness) > 0.0f;
    }

    // The least and the greatest gain. Intervals would not see that one formula ties with itself.
    INLINE void gains(const Crew& crew, int z, int target, int reference, int c, int d, Real& least, Real& most) const {
        const int ours = entry_of(z, target, c), theirs = entry_of(z, reference, d);
        least = most = Real{};
        if (ENTRY_STEP[ours] == ENTRY_STEP[theirs]) return;
        least = gain_of(crew, z, [&](int h) INLINED { return value[h][theirs].low - value[h][ours].high; }, 40.0);
        most = gain_of(crew, z, [&](int h) INLINED { return value[h][theirs].high - value[h][ours].low; }, 40.0);
    }
};

// What becomes of a target, by [population][it stays, takes the reference's strategy, or another][four agents].
// A game with few such cases has them all worked out at once.
struct Outcomes {
    static constexpr int AGENTS = CELLS * CELLS;
    static constexpr bool TABULATED = AGENTS <= 256;
    Payoffs payoffs;
    Array<Real, 1, TABULATED ? 6 * AGENTS : 1> table;

    template <class Count> INLINE Outcomes(const Crew& crew, const Count (&count)[STRATEGIES]) : payoffs(crew, count), table(crew.workspace) {
        if constexpr (TABULATED) {
            repeat<2 * AGENTS, CELLS == 4>([&](int i) INLINED {
                Real three[3];
                work_out(crew, i / AGENTS, i % AGENTS, three);
                UNROLL for (int kind = 0; kind < 2 + MUTATES; ++kind) table[0][(3 * (i / AGENTS) + kind) * AGENTS + i % AGENTS] = three[kind];
            });
        }
    }

    INLINE void work_out(const Crew& crew, int z, int agents, Real (&three)[3]) const {
        const int k = own_strategies(z), m = own_strategies(1 - z), target = agents / (m * m) / k, reference = agents / (m * m) % k;
        Chance chance = {Real{}, real(1.0f)};
        if (target != reference) chance = chance_of(payoffs.gain(crew, z, target, reference, agents / m % m, agents % m));
        three[0] = chance.keep, three[1] = chance.copy, three[2] = Real{};
        const Real mutation = crew.coefficient[MUTATION_AT + 2];
        UNROLL for (int kind = 0; MUTATES && kind < 3; ++kind) three[kind] = fused(1.0f - mutation, three[kind], mutation * (1.0f / k));
    }

    INLINE Real at(const Crew& crew, int place) const {
        if constexpr (TABULATED) return table[0][place];
        Real three[3];
        work_out(crew, place / (3 * AGENTS), place % AGENTS, three);
        return three[place / AGENTS % 3];
    }
};

TABLE int FIRST_CASE[TERMS + 1] = {FIRST_CASES};
TABLE u32 CASE_OUTCOME[] = {CASE_OUTCOMES};  // 16 bits for each population

INLINE Real term_coefficient(const Crew& crew, const Outcomes& outcomes, int term) {
    Real sum = {};
    for (int i = FIRST_CASE[term]; i < FIRST_CASE[term + 1]; ++i) {
        sum = fused(outcomes.at(crew, CASE_OUTCOME[i] & 0xffff), outcomes.at(crew, CASE_OUTCOME[i] >> 16), sum);
    }
    return sum;
}
