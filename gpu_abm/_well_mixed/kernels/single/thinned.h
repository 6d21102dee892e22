// Exact simulation of the paper's chain by thinning (Lewis and Shedler, 1979), while every count is large.
//
// Candidates come with one chance a step, which bounds the total rate for the whole turn. Each becomes a move or not, at
// the true rates. So all the turn's idle steps are a single negative binomial draw. Only where a moment within the turn
// must be recorded are the candidates placed in time, and run again up to it.

struct Candidates {
    const LaneGroup& group;
    State state;
    Real bound, line;  // as rates
    Real sum[STRATEGIES] = {};  // of the counts that the candidates found
    Int taken = Int{} + CANDIDATES;         // how many each lane has before it pauses
    Real range, most, counted = real(1.0f);  // these three change as a lane pauses

    INLINE explicit Candidates(const LaneGroup& turn) : group(turn), state(turn) {
        // Any bound is right, since a lane that passes it pauses. A good one covers the drift, and two deviations.
        Real net[STRATEGIES] = {}, ahead[STRATEGIES], now = {}, later = {}, least = real(0x1p31f);
        const Rates rates(group, state.count);
        each_move(group, 0, [&](int move) INLINED {
            const Real rate = rates.of_move(group, move);
            now += rate;
            add_move(net, move, rate, rate);
        });
        EACH_STRATEGY(s) {
            ahead[s] = greater(fused(net[s] / now, real((float)CANDIDATES), to_real(state.count[s])), 0.0f);
            least = state.count[s] > 0 ? lesser(least, to_real(state.count[s])) : least;
        }
        const Rates then(group, ahead);
        each_move(group, 0, [&](int move) INLINED { later += then.of_move(group, move); });
        const Real margin = 2.0f * square_root(real((float)CANDIDATES)) / least;
        bound = lesser(greater(now, later) * (1.001f + margin), 0.99f * group.job->rate_unit);
        line = fine_line(state.stream.uniform()) * bound;
        range = bound, most = bound * (1.0f / HEADROOM);
    }

    // One candidate on its way along the rates.
    struct Candidate {
        Real mark;
        Rates rates;
        Search search;
    };

    INLINE Candidate draw() {
        const Real mark = state.stream.uniform() * range;
        return {mark, Rates(group, state.count), {mark, line}};
    }

    INLINE void pass(Candidate& candidate, int move) const { candidate.search.pass(move, candidate.rates.of_move(group, move)); }

    INLINE void take(const Candidate& candidate, int round) {
        const Real total = candidate.mark - candidate.search.mark;
        Bits move = candidate.search.found();
        if (any_above(total, most)) {
            const Mask pausing = total > most;
            taken = pausing ? Int{} + round : taken;
            move = pausing ? Bits{} : move;
            range = pausing ? Real{} : range;  // a mark of 0 is below the line
            most = pausing ? real(0x1p127f) : most;
            counted = pausing ? Real{} : counted;
        }
        if (WATCH) EACH_STRATEGY(s) sum[s] = fused(to_real(state.count[s]), counted, sum[s]);
        make_move(state.count, move);
    }

    // The same draws, but only so many in each lane.
    INLINE void repeat_some(Int wanted) {
        EACH_STRATEGY(s) sum[s] = Real{};
        ROLLED for (Mask going; any(going = wanted > 0); wanted -= 1) {
            const Rates rates(group, state.count);
            const Bits move = move_at(group, state.stream.uniform(going) * bound, line, 0, [&](int move) INLINED { return rates.of_move(group, move); });
            if (WATCH) EACH_STRATEGY(s) sum[s] += going ? to_real(state.count[s]) : Real{};
            make_move(state.count, going ? move : Bits{});
        }
    }
};

// Goes from stop to stop through `steps` steps that hold `loose` candidates. Between stops, time averages weigh each
// state by the mean time that it lasts.
INLINE void visit_stops(Candidates& again, Watch& watch, Mask visiting, Int loose, Real steps) {
#if WATCH
    Stream bridge = watch.bridge();
    for (Real at = {}; any(visiting);) {
        const Real span = visiting ? lesser(watch.next_stop(at), steps) - at : Real{};
        const Mask last = visiting & (at + span == steps);
        const Int early = hypergeometric(bridge, visiting & !last ? loose : Int{}, steps - at, span);
        const Int passed = last ? loose : early;
        again.repeat_some(passed);
        Real mean[STRATEGIES];
        EACH_STRATEGY(s) {
            const Real count = to_real(again.state.count[s]);
            mean[s] = ((again.sum[s] + count) * ((span + 1.0f) / to_real(passed + 1)) - count) / greater(span, 1.0f);
        }
        watch.average(visiting, at, span, mean);
        at += span;
        loose -= passed;
        watch.sample(visiting & (watch.next_sample <= at), again.state.count);
        visiting = visiting & !last;
    }
    watch.keep(bridge);
#else
    again.repeat_some(visiting ? loose : Int{});
#endif
}

// Places a turn's candidates in time. `again` is as they were before the first.
static APART_ON_A_CPU void end_turn(Candidates again, Candidates candidates) {
    const LaneGroup& group = again.group;
    Watch watch(group);
    State& state = candidates.state;
    const Int taken = candidates.taken, allowed = steps_left(group);
    const Real chance = lesser(greater(candidates.bound * (1.0f / group.job->rate_unit), LEAST_CANDIDATE_CHANCE / 4), 0.99f);
    // The last step is the last candidate. The others are loose among the steps before it.
    Int elapsed = taken + negative_binomial(state.stream, taken > 1 ? taken : Int{} + 1, chance), loose = taken - 1;
    const Mask late = elapsed > allowed, stopping = late | watch.stops_before(to_real(elapsed));

    Real mean[STRATEGIES];
    EACH_STRATEGY(s) mean[s] = candidates.sum[s] / to_real(taken);
    watch.average(!stopping, Real{}, to_real(elapsed), mean);
    if (any(stopping)) {
        const Int in_time = hypergeometric(state.stream, late & (allowed > 0) ? loose : Int{}, to_real(elapsed - 1), to_real(allowed));
        visit_stops(again, watch, stopping & (allowed > 0), late ? in_time : loose, to_real(late ? allowed : elapsed - 1));
        watch.hold(stopping & !late, to_real(elapsed - 1), real(1.0f), again.state.count);
        EACH_STRATEGY(s) state.count[s] = late ? again.state.count[s] : state.count[s];
        elapsed = late ? allowed : elapsed;
    }

    const Int status = or_out_of_time(Plan(group, state.count, BULK).turn, elapsed >= allowed);
    state.store(group);
    watch.store();
    EACH_LANE(l) {
        group.replica[l]->clock += lane(elapsed, l);
        group.replica[l]->events += lane(taken, l);
        group.replica[l]->status = lane(status, l);
    }
}

// Each candidate waits for the last one's move, which leaves a CPU half idle. Further groups fill those waits.
template <int... EACH> INLINE void turns_of_candidates(const LaneGroup* groups) {
    const Candidates before[] = {Candidates(groups[EACH])...};
    Candidates candidates[] = {before[EACH]...};
    ROLLED for (int round = 0; round < CANDIDATES; ++round) {
        Candidates::Candidate drawn[] = {candidates[EACH].draw()...};
        each_move(groups[0], 0, [&](int move) INLINED { (candidates[EACH].pass(drawn[EACH], move), ...); });
        (candidates[EACH].take(drawn[EACH], round), ...);
    }
    (end_turn(before[EACH], candidates[EACH]), ...);
}
