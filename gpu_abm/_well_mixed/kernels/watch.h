// Time series and time averages. Watching never changes a replica's course. Steps count from the start of
// the turn. Without WATCH all of this compiles to nothing.

#if WATCH

INLINE Real steps_to(const Crew& crew, i64 step) {
    return gather<Real>([&](int l) INLINED { return (float)(step - crew.replica[l]->clock); });
}

struct Watch {
    const Crew& crew;
    Real burn_in, next_sample;
    Real area[STRATEGIES] = {};

    INLINE explicit Watch(const Crew& watched) : crew(watched), burn_in(steps_to(crew, crew.job->burn_in)) {
        find_next_sample();
    }

    INLINE void find_next_sample() {
        next_sample = gather<Real>([&](int l) INLINED {
            return (float)(crew.sample_steps[crew.replica[l]->samples_taken] - crew.replica[l]->clock);
        });
    }

    INLINE void sample(Mask due, const Int (&count)[STRATEGIES]) {
        EACH_LANE(l) {
            if (!lane(due, l)) continue;
            Replica& replica = *crew.replica[l];
            i64 place = (i64)replica.index * crew.job->sample_count + replica.samples_taken++;
            EACH_STRATEGY(s) crew.samples[place * STRATEGIES + s] = lane(count[s], l);
        }
        find_next_sample();
    }

    INLINE Real after_burn_in(Mask active, Real from, Real length) const {
        return active ? lesser(greater(from - burn_in + length, 0.0f), length) : Real{};
    }

    // The counts stay as they are for `length` steps.
    INLINE void hold(Mask active, Real from, Real length, const Int (&count)[STRATEGIES]) {
        Real weight = after_burn_in(active, from, length);
        EACH_STRATEGY(s) area[s] = fused(to_real(count[s]), weight, area[s]);
        for (Mask due; any(due = active & (next_sample < from + length));) sample(due, count);
    }

    // A batch has made `made` of each move. Samples inside it share those moves out over time, with each
    // rate changing linearly from its first value, and draw on a stream of their own.
    INLINE void batch(Mask active, Real from, Real length, const Int (&before)[STRATEGIES],
                      const Real (&mean_count)[STRATEGIES], const Products& mean, Int (&made)[MOVES]) {
        Real weight = after_burn_in(active, from, length);
        EACH_STRATEGY(s) area[s] = fused(active ? mean_count[s] : Real{}, weight, area[s]);
        Mask due = active & (next_sample < from + length);
        if (!any(due)) return;

        Stream stream;
        UNROLL for (int i = 0; i < 4; ++i) stream.word[i] = LOAD(Bits, bridge_stream[i]);
        const Products first(before);
        Int count[STRATEGIES];
        EACH_STRATEGY(s) count[s] = before[s];
        Real done = {};
        do {
            Real part = greater((next_sample - from) / length, done);
            each_move([&](int move) INLINED {
                Real start = lesser(first.rate(crew, move) / greater(mean.rate(crew, move), NEGLIGIBLE), 2.0f);
                Real since = (part - done) * mul_add(part + done, 1.0f - start, start);
                Real left = (1.0f - done) * mul_add(1.0f + done, 1.0f - start, start);
                Int now = binomial(stream, due ? made[move] : Int{}, due ? lesser(since / left, 1.0f) : Real{});
                made[move] -= now;
                EACH_STRATEGY(s) count[s] += now * change_by_move(move, s);
            });
            done = due ? part : done;
            // Under once in 1e8, this order of the moves overdraws a count. The batch's first state stands in.
            Mask valid = due;
            EACH_STRATEGY(s) valid = valid & (count[s] >= 0);
            Int shown[STRATEGIES];
            EACH_STRATEGY(s) shown[s] = valid ? count[s] : before[s];
            sample(due, shown);
        } while (any(due = active & (next_sample < from + length)));
        EACH_LANE(l) {
            UNROLL for (int i = 0; i < 4; ++i) crew.replica[l]->bridge_stream[i] = lane(stream.word[i], l);
        }
    }

    INLINE void store() const {
        EACH_LANE(l) EACH_STRATEGY(s) crew.replica[l]->area[s] += lane(area[s], l);
    }
};

#else

struct Watch {
    INLINE explicit Watch(const Crew&) {}
    template <class... Ignored> INLINE void hold(const Ignored&...) {}
    template <class... Ignored> INLINE void batch(const Ignored&...) {}
    INLINE void store() const {}
};

#endif
