// Gillespie's stochastic simulation (J. Phys. Chem. 81, 2340, 1977) in discrete time, which `method` calls `exact`.
//
// It jumps from change to change. The number of idle steps before the next is geometric, and the move is drawn in
// proportion to its probability. One call is a *turn*: a short stretch of such events for a lane group, which is a vector
// of replicas on a CPU, or one replica on a GPU.

INLINE void turn_of_events(const LaneGroup& group) {
    const Job& job = *group.job;
    State state(group);
    Watch watch(group);
    // float32 counts a turn's steps exactly up to 2^24, and to 1 part in 1e7 beyond. The clock has 64 bits.
    // `limit` is the steps left to the horizon, and negative in a lane that has ended.
    Real limit = gather<Real>([&](int l) INLINED { return (float)(job.horizon - group.replica[l]->clock); });
    const Real rate_unit = real(job.rate_unit), per_step = real(1.0f / job.rate_unit), line = fine_line(state.stream.uniform());
    Real elapsed = {};
    Int missed = {};
    int rounds = 0;

    ROLLED for (; rounds < job.events_per_turn; ++rounds) {
        const Rates rates(group, state.count);
        auto rate_of = [&](int move) INLINED { return rates.of_move(group, move); };
        const u32 gone = gone_from_all(state.count);
        Real total = {};
        each_move(group, gone, [&](int move) INLINED { total += rate_of(move); });
        total *= HEADROOM;
        const Real mark = state.stream.uniform() * total;
        const Bits move = move_at(group, mark, line * total, gone, rate_of);
        // With no move left the wait is infinite, and so past the horizon too.
        Real wait = 1.0f + failures(-logarithm(state.stream.uniform()), total * per_step, rate_unit / total);
        Real end = elapsed + wait;
        // Lanes seldom end, so the usual case has no masks, and its next event need not wait for the clock.
        if (any_above(end, limit)) {
            Mask active = end <= limit;
            limit = active ? limit : real(-1.0f);
            if (!any(active)) break;
            watch.hold(active, elapsed, wait, state.count);
            make_move(state.count, active ? move : Bits{});
            elapsed = active ? end : elapsed;
            missed += active ? Int{} : Int{} + 1;
        } else {
            watch.hold(every_lane(), elapsed, wait, state.count);
            make_move(state.count, move);
            elapsed = end;
        }
    }

    const Int status = or_out_of_time(Plan(group, state.count, EVENTS).turn, limit < 0.0f);
    state.store(group);
    watch.store();
    EACH_LANE(l) {
        Replica& replica = *group.replica[l];
        i64 clock = replica.clock + (i64)lane(elapsed, l);
        replica.clock = clock < job.horizon ? clock : job.horizon;
        replica.events += rounds - lane(missed, l);
        replica.status = lane(status, l);
    }
}
