// Time series and time averages. Watching never changes a replica's course. Steps count from the start of
// the turn. Without WATCH all of this compiles to nothing.

#if WATCH

INLINE Real steps_to(const LaneGroup& group, i64 step) {
    return gather<Real>([&](int l) INLINED { return (float)(step - group.replica[l]->clock); });
}

struct Watch {
    const LaneGroup& group;
    Real burn_in, next_sample;
    Real area[STRATEGIES] = {};

    INLINE explicit Watch(const LaneGroup& watched) : group(watched), burn_in(steps_to(group, group.job->burn_in)) {
        find_next_sample();
    }

    INLINE void find_next_sample() {
        next_sample = gather<Real>([&](int l) INLINED {
            return (float)(group.sample_steps[group.replica[l]->samples_taken] - group.replica[l]->clock);
        });
    }

    INLINE void sample(Mask due, const Int (&count)[STRATEGIES]) {
        EACH_LANE(l) {
            if (!lane(due, l)) continue;
            Replica& replica = *group.replica[l];
            i64 place = (i64)replica.index * group.job->sample_count + replica.samples_taken++;
            EACH_STRATEGY(s) group.samples[place * STRATEGIES + s] = lane(count[s], l);
        }
        find_next_sample();
    }

    INLINE Real after_burn_in(Mask active, Real from, Real length) const {
        return active ? lesser(greater(from - burn_in + length, 0.0f), length) : Real{};
    }

    INLINE void average(Mask active, Real from, Real length, const Real (&mean)[STRATEGIES]) {
        const Real weight = after_burn_in(active, from, length);
        EACH_STRATEGY(s) area[s] = fused(active ? mean[s] : Real{}, weight, area[s]);
    }

    // The next sample, or the end of burn-in if that is sooner and past `step`.
    INLINE Real next_stop(Real step) const { return burn_in > step ? lesser(burn_in, next_sample) : next_sample; }
    INLINE Mask stops_before(Real step) const { return next_stop(Real{}) < step; }

    // Whatever is drawn only to watch comes from a stream of its own.
    INLINE Stream bridge() const {
        Stream stream;
        UNROLL for (int i = 0; i < 4; ++i) stream.word[i] = LOAD(Bits, bridge_stream[i]);
        return stream;
    }

    INLINE void keep(const Stream& stream) const {
        EACH_LANE(l) {
            UNROLL for (int i = 0; i < 4; ++i) group.replica[l]->bridge_stream[i] = lane(stream.word[i], l);
        }
    }

    // The counts stay as they are for `length` steps.
    INLINE void hold(Mask active, Real from, Real length, const Int (&count)[STRATEGIES]) {
        Real weight = after_burn_in(active, from, length);
        EACH_STRATEGY(s) area[s] = fused(to_real(count[s]), weight, area[s]);
        for (Mask due; any(due = active & (next_sample < from + length));) sample(due, count);
    }

    // A batch has taken `path` from the counts `before`, by the moves `made`.
    INLINE void batch(Mask active, Real from, Real length, const Int (&before)[STRATEGIES], const Real (&remainder)[STRATEGIES],
                      const Path& path, const Middle& middle, const Real (&noise)[STRATEGIES], Made& made) {
        // The mean, over the batch's last `part`, of the parabola through its start, its middle and its end.
        const Real part = after_burn_in(active, from, length) / greater(length, 1.0f);
        const Real of_middle = part * mul_add(part, -4.0f / 3, 2.0f), of_end = horner(part, 1.0f, -1.5f, 2.0f / 3);
        Real mean[STRATEGIES];
        EACH_STRATEGY(s) {
            mean[s] = fused(of_middle, mul_add(0.5f, noise[s], middle.moved[s]), fused(of_end, path.moved[s], path.start[s]));
        }
        average(active, from, length, mean);
        if (any(active & (next_sample < from + length))) sample_within(active, from, length, before, remainder, middle, made);
    }

    // A sample inside a batch is the end of a shorter one, whose noise comes from sharing the batch's steps out over
    // time. Each rate changes linearly from its first value.
    INLINE void sample_within(Mask active, Real from, Real length, const Int (&before)[STRATEGIES],
                              const Real (&remainder)[STRATEGIES], const Middle& middle, Made& made) {
        Stream stream = bridge();
        const Rates first(group, before);
        Real noise[STRATEGIES] = {}, done = {};
        ROLLED for (Mask due; any(due = active & (next_sample < from + length));) {
            const Real part = due ? greater((next_sample - from) / length, done) : done;
            auto share_of = [&](Int& left, Real chance) INLINED {
                Int now = binomial(stream, due ? left : Int{}, due ? lesser(chance, 1.0f) : Real{});
                left -= now;
                return now;
            };
            // Steps are shared out one by one, so their number varies. The flow in the surplus is no noise.
            const Real stretch = (part - done) * length;
            Real surplus = to_real(share_of(made[0][MOVES], (part - done) / (1.0f - done))) - stretch;
            each_move(group, middle.gone, [&](int move) INLINED {
                const Real chance = middle.chance(group, move);
                const Real start = lesser(first.of_move(group, move) * middle.per_step / greater(chance, NEGLIGIBLE), 2.0f);
                const Real pace = mul_add(part + done, 1.0f - start, start);
                const Int now = share_of(made[0][move], (part - done) * pace / ((1.0f - done) * mul_add(1.0f + done, 1.0f - start, start)));
                middle.add_excess(noise, move, now, stretch * pace * chance);
                surplus += middle.alone(move) ? Real{} : to_real(now) - stretch * (pace - 1.0f) * chance;
            });
            EACH_STRATEGY(s) noise[s] -= surplus * middle.slope[s];
            done = part;

            Path path(before, middle.per_step);
            path.follow(group, 0.5f * part * length);
            path.finish(group, 0.5f * part * length, noise);
            Int shown[STRATEGIES];
            Real left_over[STRATEGIES];
            EACH_STRATEGY(s) left_over[s] = remainder[s];
            path.round_into(shown, left_over);
            // Under once in 1e8, this order of the moves overdraws a count. The batch's first state stands in.
            Mask valid = due;
            EACH_STRATEGY(s) valid = valid & (before[s] + shown[s] >= 0);
            EACH_STRATEGY(s) shown[s] = before[s] + (valid ? shown[s] : Int{});
            sample(due, shown);
        }
        keep(stream);
    }

    INLINE void store() const {
        EACH_LANE(l) EACH_STRATEGY(s) group.replica[l]->area[s] += lane(area[s], l);
    }
};

#else

struct Watch {
    INLINE explicit Watch(const LaneGroup&) {}
    template <class... Ignored> INLINE void hold(const Ignored&...) {}
    template <class... Ignored> INLINE void batch(const Ignored&...) {}
    template <class... Ignored> INLINE void average(const Ignored&...) {}
    INLINE Mask stops_before(Real) const { return !every_lane(); }
    INLINE void store() const {}
};

#endif
