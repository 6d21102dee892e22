// Gillespie's stochastic simulation (J. Phys. Chem. 81, 2340, 1977) in discrete time, which `method` calls `exact`.
//
// It jumps from change to change. The number of idle steps before the next is geometric, and the move is drawn in
// proportion to its probability. A *turn* is a short stretch of such events for a lane group, which is a vector
// of replicas on a CPU, or one replica on a GPU.

// A lane group's turn of events.
struct Events {
    const LaneGroup& group;
    State state;
    Watch watch;
    // float32 counts a turn's steps exactly up to 2^24, and to 1 part in 1e7 beyond. The clock has 64 bits.
    // `limit` is the steps left to the horizon, and negative in a lane that has ended.
    Real limit, line, elapsed = {};
    Int missed = {};

    INLINE explicit Events(const LaneGroup& turn) : group(turn), state(turn), watch(turn) {
        limit = gather<Real>([&](int l) INLINED { return (float)(group.job->horizon - group.replica[l]->clock); });
        line = fine_line(state.stream.uniform());
    }

    // The next move, and the sum of the rates.
    struct Next {
        Bits move;
        Real total;
    };

    INLINE Next draw() {
        const Rates rates(group, state.count);
        auto rate_of = [&](int move) INLINED { return rates.of_move(group, move); };
        const u32 gone = gone_from_all(state.count);
        Real total = {};
        each_move(group, gone, [&](int move) INLINED { total += rate_of(move); });
        total *= HEADROOM;
        const Real mark = state.stream.uniform() * total;
        return {move_at(group, mark, line * total, gone, rate_of), total};
    }

    // Waits for the move, and makes it. Returns whether any lane goes on.
    INLINE bool make(const Next& next, Real rate_unit, Real per_step) {
        // With no move left the wait is infinite, and so past the horizon too.
        const Real wait = 1.0f + failures(-logarithm(state.stream.uniform()), next.total * per_step, rate_unit / next.total);
        const Real end = elapsed + wait;
        // Lanes seldom end, so the usual case has no masks, and its next event need not wait for the clock.
        if (any_above(end, limit)) {
            const Mask active = end <= limit;
            limit = active ? limit : real(-1.0f);
            missed += active ? Int{} : Int{} + 1;
            if (!any(active)) return false;
            watch.hold(active, elapsed, wait, state.count);
            make_move(state.count, active ? next.move : Bits{});
            elapsed = active ? end : elapsed;
        } else {
            watch.hold(every_lane(), elapsed, wait, state.count);
            make_move(state.count, next.move);
            elapsed = end;
        }
        return true;
    }

    INLINE void end_turn(int rounds) {
        const Int status = or_out_of_time(Plan(group, state.count, EVENTS).turn, limit < 0.0f);
        state.store(group);
        watch.store();
        const Real steps = elapsed;
        const Int made = rounds - missed;
        EACH_LANE(l) {
            Replica& replica = *group.replica[l];
            const i64 clock = replica.clock + (i64)lane(steps, l);
            replica.clock = clock < group.job->horizon ? clock : group.job->horizon;
            replica.events += lane(made, l);
            replica.status = lane(status, l);
        }
    }
};

// Each event waits for the last, so a CPU gains from taking the turns of several groups at once.
template <int... EACH> INLINE void turns_of_events(const LaneGroup* groups) {
    const Job& job = *groups[0].job;
    const Real rate_unit = real(job.rate_unit), per_step = real(1.0f / job.rate_unit);
    Events events[] = {Events(groups[EACH])...};
    int rounds = 0;
    ROLLED while (rounds < job.events_per_turn) {
        ++rounds;
        const Events::Next next[] = {events[EACH].draw()...};
        if (!(events[EACH].make(next[EACH], rate_unit, per_step) | ...)) break;
    }
    (events[EACH].end_turn(rounds), ...);
}
