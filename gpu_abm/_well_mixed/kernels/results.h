// What the host wants of an ended replica, an array for each thing, so that it copies no more than it reads.

TABLE char OUTCOME_BIT[STRATEGIES] = {OUTCOME_BITS};

struct Results {
    unsigned short* codes;  // as in game_model/_chains/outcomes.py
    i64* steps;             // to absorption, or else the horizon; or -1 where a formula failed
    int* counts;            // [replica][strategy]
    double* areas;          // [replica][strategy]: counts summed over the steps from burn-in to the horizon
    int* samples;
};

INLINE void pack(const Job& job, const Replica& replica, int index, const Results& results) {
    const bool absorbed = replica.status == STUCK;
    u32 code = 0;
    EACH_STRATEGY(s) {
        code |= (u32)(replica.count[s] > 0) << OUTCOME_BIT[s];
        results.counts[(i64)index * STRATEGIES + s] = replica.count[s];
    }
    results.codes[index] = absorbed ? code : 0;
    results.steps[index] = absorbed ? replica.clock : replica.status == FAULTY ? -1 : job.horizon;
#if WATCH
    // From its last change, the replica stays as it is.
    const double rest = (double)(job.horizon - (replica.clock > job.burn_in ? replica.clock : job.burn_in));
    EACH_STRATEGY(s) results.areas[(i64)index * STRATEGIES + s] = replica.area[s] + replica.count[s] * rest;
    ROLLED for (int sample = replica.samples_taken; sample < job.sample_count; ++sample) {
        EACH_STRATEGY(s) results.samples[((i64)index * job.sample_count + sample) * STRATEGIES + s] = replica.count[s];
    }
#endif
}
