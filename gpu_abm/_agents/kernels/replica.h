// Takes a bundle through some MCS. The model's own `start`, `step` and `measure` stand above this.

// It returns false after a fault or an interruption.
INLINE bool make_stride(const Run& run, const Stride& stride, i64 replica) {
    const u64 stream = stream_at(mixed(stride.seed), replica);
    const Number zero(0.0);
    Truth live = loaded(run.in_head(ENDED_AT)) == zero;
    for (i64 finished = stride.first + 1; finished <= stride.last && any(live); ++finished) {
        const u64 own = stream_at(stream, finished);
        if (!(finished ? step(run, live, own, finished - 1) : start(run, live, own, 0))) return false;

        // A measure that nobody asked for is not taken, so its faults do not depend on where strides end.
        const Truth stopping = live & (loaded(run.in_head(IS_STOPPING)) != zero);
        const bool is_averaged = finished > stride.burn_in;
        const Truth measured = is_averaged || (stride.is_recorded && finished == stride.last) ? live : stopping;
        if (any(measured) && !measure(run, measured, 0, finished)) return false;
        ROLLED for (int m = 0; m < MEASURES && is_averaged; ++m) {
            double* sum = run.in_head(FIRST_SUM + m);
            store(sum, loaded(sum) + loaded(run.in_head(FIRST_MEASURE + m)), live);
        }
        store(run.in_head(ENDED_AT), Number((double)(finished + 1)), stopping);
        live = live & !stopping;
    }
    return true;
}
