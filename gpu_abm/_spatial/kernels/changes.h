// Keeps the time of each lane's last change, which becomes its time of absorption.
//
// To note that at every step would be slow. So a *run* of steps only stores which lanes changed at each, and is read
// later, if at all. Most lanes change again so soon that their run is never read.
template <class Word> struct Changes {
    static constexpr int RUNS = 8;
    struct Run {
        i64 base, count;
        unsigned char steps[BLOCK + 1];  // from the base; one past the last is read, and not used
        Word lanes[BLOCK];
    };
    i64* latest;            // by lane: the clock after its last change
    Word last_in[RUNS] = {};  // by run: the lanes whose last change it holds
    int current = 0;
    Run runs[RUNS];

    INLINE Run& begin_run() {
        for (current = 0; current < RUNS - 1 && last_in[current];) ++current;
        if (last_in[current]) read();
        return runs[current];
    }

    INLINE void end_run() {
        Word lanes = 0;
        for (i64 n = 0; n < runs[current].count; ++n) lanes |= runs[current].lanes[n];
        for (Word& earlier : last_in) earlier &= ~lanes;
        last_in[current] = lanes;
    }

    OUT_OF_LINE void read() {
        for (int r = 0; r < RUNS; ++r) {
            const Run& run = runs[r];
            for (i64 n = last_in[r] ? run.count - 1 : 0; last_in[r]; last_in[r] &= ~run.lanes[n--]) {
                for (Word lanes = run.lanes[n] & last_in[r]; lanes; lanes &= lanes - 1) {
                    latest[__builtin_ctzll(lanes)] = run.base + run.steps[n] + 1;
                }
            }
        }
    }
};
