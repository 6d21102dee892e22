// Takes a bundle of a generated model through some steps. It has the place of replica.h in an agent model's kernel.
//
// The model's three functions stand above this, under the names that every translation has. `start` recounts, `step`
// makes one agent's update, and `measure` takes a census or scans for an agent that could change. A stride from -1
// recounts, and one of no steps scans. After any other, the totals are up to date if it `is_recorded`.

constexpr i64 CENSUS = 0, SCAN = 1;

// A step has so many positions of its MCS's stream. A loop within it takes one, to start a stream of its own.
constexpr u64 DRAWS_OF_A_STEP = 16;

INLINE Truth lanes_that_go_on(const Run& run) { return CAN_FAIL ? loaded(run.in_head(HAS_FAILED)) == Number(0.0) : Truth(true); }

// A step draws its target first. In groups there is one layer, so the agent that it may copy is drawn next.
INLINE void fetch_for_a_step(const Run& run, u64 stream) {
    const Site target = run.space.random_site(word_at(stream, 0));
    FETCH(target);
    if (COPIES_IN_GROUPS && LATTICE_DEGREE) FETCH(run.space.random_neighbour(target, word_at(stream, 1)));
}

static APART_ON_A_CPU void make_steps(const Run& given, u64 stream, i64 clock, i64 end) {
    const Run run = given;
    ROLLED for (; clock < end; ++clock, stream += DRAWS_OF_A_STEP * INCREMENT) {
        if (DRAWS_ITS_TARGET) fetch_for_a_step(run, stream + TURNS_AHEAD * DRAWS_OF_A_STEP * INCREMENT);
        const Truth lanes = lanes_that_go_on(run);
        if (any(lanes)) step(run, lanes, stream, clock);
    }
}

INLINE bool make_stride(const Run& run, const Stride& stride, i64 replica) {
    if (stride.first < 0) return start(run, Truth(true), 0, 0);
    if (stride.first == stride.last) return measure(run, Truth(true), 0, SCAN);
    const u64 stream = stream_at(mixed(stride.seed), replica);
    const i64 sites = LAYERS * stride.size;
    ROLLED for (i64 clock = stride.first, mcs = clock / sites; clock < stride.last; ++mcs) {
        const i64 begun = mcs * sites, end = begun + sites < stride.last ? begun + sites : stride.last;
        make_steps(run, stream_at(stream, mcs) + (clock - begun) * DRAWS_OF_A_STEP * INCREMENT, clock, end);
        clock = end;
        const bool is_summed = clock == begun + sites && clock > stride.burn_in;
        if (is_summed || (stride.is_recorded && clock == stride.last)) measure(run, Truth(true), 0, CENSUS);
        ROLLED for (int total = 0; total < MEASURES && is_summed; ++total) {
            double* sum = run.in_head(FIRST_SUM + total);
            store(sum, loaded(sum) + loaded(run.in_head(FIRST_TOTAL + total)), Truth(true));
        }
    }
    return true;
}
