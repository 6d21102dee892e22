// The chain with no approximation. It jumps from change to change, and draws the number of idle
// steps between them.

INLINE void turn_of_events(const Crew& crew) {
    const Job& job = *crew.job;
    State state(crew);
    Watch watch(crew);
    // float32 counts a turn's steps exactly up to 2^24, and to 1 part in 1e7 beyond. The clock has 64 bits.
    // `limit` is the steps left to the horizon, and negative in a lane that has ended.
    Real limit = gather<Real>([&](int l) INLINED { return (float)(job.horizon - crew.replica[l]->clock); });
    const Real rate_unit = real(job.rate_unit), per_step = real(1.0f / job.rate_unit), line = fine_line(state.stream.uniform());
    Real elapsed = {};
    Int missed = {};
    int rounds = 0;

    ROLLED for (; rounds < job.events_per_turn; ++rounds) {
        const Rates rates(crew, state.count);
        auto rate_of = [&](int move) INLINED { return rates.of_move(crew, move); };
        const u32 gone = gone_from_all(state.count);
        Real total = {};
        each_move(crew, gone, [&](int move) INLINED { total += rate_of(move); });
        total *= HEADROOM;
        const Real mark = state.stream.uniform() * total;
        const Bits move = move_at(crew, mark, line * total, gone, rate_of);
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

    const Int status = or_out_of_time(Plan(crew, state.count, EVENTS).turn, limit < 0.0f);
    state.store(crew);
    watch.store();
    EACH_LANE(l) {
        Replica& replica = *crew.replica[l];
        i64 clock = replica.clock + (i64)lane(elapsed, l);
        replica.clock = clock < job.horizon ? clock : job.horizon;
        replica.events += rounds - lane(missed, l);
        replica.status = lane(status, l);
    }
}
