// The moves of complete matching, their rates and their flow. For each pair a < b, one move takes an agent from b to a,
// and the next from a to b.

TABLE short MOVE_END[MOVES] = {MOVE_ENDS};  // a byte each: from and to

// A move whose rate is zero changes no bit of a draw, so it may be skipped.
template <class F> INLINE void each_move(const LaneGroup& group, u32 gone, F body) {
    repeat<MOVES, !LARGE>([&](int move) INLINED {
        if (!LARGE || !(MOVE_CHANGE[move] & gone)) body(move);
    });
}

INLINE void add_excess(Real (&noise)[STRATEGIES], int move, Bits scarce, Real excess) {
    excess = (scarce & MOVE_CHANGE[move]) != 0 ? Real{} : excess;
    noise[MOVE_END[move] & 255] -= excess, noise[MOVE_END[move] >> 8] += excess;
}

// Calls body(a, b) for each pair of one population, but those with a strategy among the bits of `skipped`.
template <class Own, class F> INLINE void each_pair_of(u32 skipped, F body) {
    constexpr int FIRST = Own::FIRST, END = FIRST + Own::K;
    if constexpr (LARGE) {
        ROLLED for (int b = FIRST + 1; b < END; ++b) {
            if (skipped >> 2 * b & 1) continue;
            ROLLED for (int a = FIRST; a < b; ++a) if (!(skipped >> 2 * a & 1)) body(a, b);
        }
    } else {
        UNROLL for (int b = FIRST + 1; b < END; ++b) {
            UNROLL for (int a = FIRST; a < b; ++a) body(a, b);
        }
    }
}

// Counts as the payoffs take them.
struct Counts {
    Real of[STRATEGIES];
    INLINE explicit Counts(const Int (&count)[STRATEGIES]) { EACH_STRATEGY(s) of[s] = to_real(count[s]); }
    INLINE explicit Counts(const Real (&count)[STRATEGIES]) { EACH_STRATEGY(s) of[s] = count[s]; }
};

// How mutation enters a rate: some targets mutate, and only the others follow the rule.
struct Mutation {
    Real to_each, following;
    INLINE Mutation(const LaneGroup& group, int z) : to_each(group.coefficient[MUTATION_AT + z]), following(group.coefficient[FOLLOWS_THE_RULE_AT]) {}
    INLINE Real with(Real by_the_rule, Real targets) const { return MUTATES ? fused(to_each, targets, following * by_the_rule) : by_the_rule; }
};

struct Exchanges {
    const LaneGroup& group;
    Counts counts;
    Payoffs payoffs;

    template <class Count> INLINE Exchanges(const LaneGroup& turn, const Count (&count)[STRATEGIES]) : group(turn), counts(count), payoffs(turn, counts.of) {}

    INLINE Mask faulty() const {
        Mask found = payoffs.faulty;
#ifdef RULE_CAN_FAIL
        each_population([&](auto own) INLINED { found = found | rule_fails<decltype(own)>(group, payoffs, counts.of); });
#endif
        return found;
    }
};

// One pair of strategies, with counts a and b.
struct Pair {
    Exchange exchange;
    Mutation mutation;
    Real a, b;

    INLINE Real net() const { return mutation.with(exchange.net, b - a); }
    INLINE Real gross() const { return mutation.with(exchange.gross, a + b); }
    // A deviation that grows through the payoffs is left to ExchangeBounds. Where targets choose afresh, one also fades
    // at a rate of 1, which a part of the gross flow stands for.
    INLINE Real pull() const {
        const Real fading = ONLY_COPIES ? Real{} : 0.4f * gross();
        return greater(magnitude(net()), MUTATES ? greater(fading, mutation.to_each * (a + b)) : fading);
    }
};

template <class F> INLINE void each_pair(const LaneGroup& group, const Exchanges& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    each_population([&](auto own) INLINED {
        using Own = decltype(own);
        const Choice<Own> choice{group, from.payoffs, count};
        const Mutation mutation(group, Own::Z);
        each_pair_of<Own>(skipped, [&](int a, int b) INLINED { body(a, b, Pair{choice.between(a, b), mutation, count[a], count[b]}); });
    });
}

#ifdef FACTORISES
// Adds each strategy's mean change in a step, by the moves among those that are `free`.
INLINE void add_mean_flow(const LaneGroup& group, const Real (&count)[STRATEGIES], const Real (&free)[STRATEGIES], u32, Real per_step, Real (&net)[STRATEGIES]) {
    const Payoffs payoffs(group, count);
    each_population([&](auto own) INLINED {
        using Own = decltype(own);
        const Mutation mutation(group, Own::Z);
        Choice<Own>(group, payoffs, count).factors(free).add_flow(MUTATES ? mutation.following * per_step : per_step, net);
        if constexpr (MUTATES) {
            Factors<Own> mutants;
            UNROLL for (int s = 0; s < Own::K; ++s) mutants.weight[s] = free[Own::FIRST + s], mutants.potential[s] = -count[Own::FIRST + s];
            mutants.add_flow(mutation.to_each * per_step, net);
        }
    });
}
#endif

// Where the chances are smooth, doubt goes with the length. So a batch up to this much too long is cut to fit.
constexpr float MOST_SMOOTH_EXCESS = 4.0f;

// A count's doubt is held against its own reach. At the turn of a cycle that reach is tiny, though nothing is amiss.
// So every count gets a reach in keeping with the largest change of any share.
INLINE void widen(const LaneGroup& group, const Real (&count)[STRATEGIES], Real (&reach)[STRATEGIES]) {
    Real largest = {};
    each_population([&](auto own) INLINED {
        each_of<decltype(own)>([&](int s) INLINED { largest = greater(largest, reach[s] * (1.0f / group.job->agents[decltype(own)::Z])); });
    });
    each_population([&](auto own) INLINED {
        each_of<decltype(own)>([&](int s) INLINED {
            const Real others = mul_add(count[s], -1.0f / group.job->agents[decltype(own)::Z], 1.0f);
            reach[s] = reach[s] > 0.0f ? greater(reach[s], count[s] * lesser(4.0f * largest * others, 0.25f)) : Real{};
        });
    });
}

struct ExchangeBounds {
    PayoffBounds bounds;
    mutable Mask is_rough;  // it is known once each_pair has run

    // A kink in the gross flow puts only the batch's own noise in doubt. That matters until much more has built up.
    Mask is_early;

    INLINE ExchangeBounds(const LaneGroup& group, const Int (&count)[STRATEGIES], const Real (&reach)[STRATEGIES], Real length)
        : bounds(group, count, reach), is_rough(bounds.rough),
          is_early(4.0f * length > gather<Real>([&](int l) INLINED { return (float)group.replica[l]->clock; })) {}
    INLINE Mask rough() const { return is_rough; }
};

struct PairInDoubt {
    Real varying, most;
    INLINE Real doubt() const { return varying; }
    INLINE Real gross() const { return most; }
};

template <class F> INLINE void each_pair(const LaneGroup& group, const ExchangeBounds& from, const Real (&count)[STRATEGIES], u32 skipped, F body) {
    each_population([&](auto own) INLINED {
        using Own = decltype(own);
        const ChoiceBounds<Own> choice{group, from.bounds, count};
        const Mutation mutation(group, Own::Z);
        each_pair_of<Own>(skipped, [&](int a, int b) INLINED {
            const ExchangeDoubt found = choice.between(a, b);
            const Mask is_batched = lesser(count[a], count[b]) >= (float)SCARCE;
            from.is_rough = from.is_rough | ((found.bends | (found.has_a_kink & from.is_early)) & is_batched & (found.net > 1e-3f * found.most));
            body(a, b, PairInDoubt{mutation.with(found.net, Real{}), mutation.with(found.most, count[a] + count[b])});
        });
    });
}

// The moves' rates at one state. Nothing moves where a payoff or the rule fails.
struct Rates {
    Array<Real, 1, MOVES> rate;

    template <class Count> INLINE Rates(const LaneGroup& group, const Count (&count)[STRATEGIES]) : rate(group.workspace) {
        const Exchanges exchanges(group, count);
        const Mask faulty = exchanges.faulty();
        u32 gone = 0;
        if constexpr (LARGE && !REVIVES) {
            EACH_STRATEGY(s) if (!any(count[s] > 0)) gone |= 3u << 2 * s;
            ROLLED for (int move = 0; gone && move < MOVES; ++move) rate[0][move] = Real{};
        }
        each_pair(group, exchanges, exchanges.counts.of, gone, [&](int a, int b, const Pair& pair) INLINED {
            const int move = first_move_of(a, b);
            rate[0][move] = faulty ? Real{} : pair.mutation.with(pair.exchange.to_a, pair.b);
            rate[0][move + 1] = faulty ? Real{} : pair.mutation.with(pair.exchange.to_b, pair.a);
        });
    }

    static INLINE int first_move_of(int a, int b) {
        int earlier = 0, move = 0;
        each_population([&](auto own) INLINED {
            constexpr int FIRST = decltype(own)::FIRST, K = decltype(own)::K;
            move = b >= FIRST ? earlier + (b - FIRST) * (b - FIRST - 1) + 2 * (a - FIRST) : move;
            earlier += K * (K - 1);
        });
        return move;
    }

    INLINE Real of_move(const LaneGroup&, int move) const { return rate[0][move]; }
};

// A batch costs about as much as this many exact events.
constexpr float BATCH_COST = 32.0f;

// From the steps that a batch would cover, and a step's chance of an event.
INLINE Int best_turn(const Int (&)[STRATEGIES], Real reach, Real chance, Status current) {
    const Mask batching = reach * chance >= BATCH_COST * (current == BATCHES ? 1.0f / LOYALTY : LOYALTY);
    return batching ? Int{} + (int)BATCHES : Int{} + (int)EVENTS;
}
