// The paper's chain with no approximation. It jumps from change to change, and draws the number of idle
// steps between them. Only this turn ends a replica; under `batched` it also hands replicas back.

INLINE void turn_of_events(const Crew& crew) {
    const Job& job = *crew.job;
    State state(crew);
    Watch watch(crew);
    // float32 counts a turn's steps exactly up to 2^24, and to 1 part in 1e7 beyond. The clock has 64 bits.
    // `limit` is the steps left to the horizon, and negative in a lane that has ended.
    Real limit = gather<Real>([&](int l) INLINED { return (float)(job.horizon - crew.replica[l]->clock); });
    const Real size_4 = real(job.size_4), per_step = real(1.0f / job.size_4);
    Real elapsed = {};
    Int missed = {};
    int rounds = 0;

    ROLLED for (; rounds < job.events_per_turn; ++rounds) {
        const Products products(state.count);
        auto rate_of = [&](int move) INLINED { return products.rate(crew, move); };
        Real total = total_rate(rate_of);
        Real mark = state.stream.uniform() * total;
        // With no move left the wait is infinite, and so past the horizon too.
        Real wait = 1.0f + failures(-logarithm(state.stream.uniform()), total * per_step, size_4 / total);
        Real end = elapsed + wait;
        // Lanes seldom end, so the usual case has no masks, and its next event need not wait for the clock.
        if (any_above(end, limit)) {
            Mask active = end <= limit;
            limit = active ? limit : real(-1.0f);
            if (!any(active)) break;
            watch.hold(active, elapsed, wait, state.count);
            make_move(state.count, mark, active, rate_of);
            elapsed = active ? end : elapsed;
            missed += active ? Int{} : Int{} + 1;
        } else {
            watch.hold(every_lane(), elapsed, wait, state.count);
            make_move(state.count, mark, every_lane(), rate_of);
            elapsed = end;
        }
    }

    const Products products(state.count);
    Mask stuck = total_rate([&](int move) INLINED { return products.rate(crew, move); }) == 0.0f;
    Int status = Int{} + (int)EVENTS;
    if (job.batched && any(limit >= 0.0f)) {
        status = Plan(crew, state.count).events >= EVENTS_TO_RETURN ? Int{} + (int)BATCHES : status;
    }
    status = stuck ? Int{} + (int)STUCK : limit < 0.0f ? Int{} + (int)OUT_OF_TIME : status;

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
