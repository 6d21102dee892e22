// The Moran process on a graph, birth-death (Lieberman, Hauert and Nowak, Nature 433, 312, 2005). A parent is drawn from
// all its layer by fitness, and its offspring replaces a uniform neighbour.
//
// There are two ways, and the host chooses one for each grid point.
//
// - By *events* is rejection-free kinetic Monte Carlo (Bortz, Kalos and Lebowitz, 1975). A tree of sums gives the wait
//   until the next step that may change something, and finds its parent.
// - By *trial* is rejection sampling. Every step is made, with a uniform parent accepted in proportion to its fitness.

struct Rule {
    static constexpr bool READS_RECORDS = false;  // to tell whether an agent is changeable

    static INLINE bool is_changeable(const Agents& agents, const Agent& target) {
        bool found = false;
        ROLLED for (u32 n = 0; n < target.degree && !found; ++n) {
            found = agents.cell(0, target.second, agents.neighbour(target, n)) != agents.cell(0, target.second, target.node);
        }
        return found;
    }
};

// Returns whether that was a change. The records of so many neighbours are kept.
INLINE bool replace(const Agents& agents, Report& report, const Agent& target, int now, i64 step, u32 told) {
    if (now == agents.strategy(target)) return false;
    report.reach(agents, step);
    report.changed = step + 1;
    agents.change(target, now, told);
    agents.cell(0, target.second, target.node) = now;
    return true;
}

// With one layer and two strategies, a leaf follows from the agent's degree, count and strategy. So those of agents of
// low degree are remembered, until the tree is built again.
struct KnownLeaves {
    static constexpr u32 MOST_DEGREE = 6;  // their places then number under 64
    u64 known = 0;                         // a bit for each place
    Sums leaves[64];

    static INLINE u32 place_of(const Agents& agents, const Agent& of) {
        return of.degree * (of.degree + 1) + 2 * agents.record(of.node, 1) + agents.strategy(of);
    }
};

struct ByEvents {
    const Agents& agents;
    double* room;
    double mutation;
    KnownLeaves* memory;  // or none

    INLINE SumTree tree(bool second) const { return {(Sums*)room + (second ? 2 * agents.job.leaves : 0), (u32)agents.job.leaves}; }

    // The chance that its offspring is a mutant, or else unlike the neighbour that it replaces.
    INLINE double activity(const Agent& of) const {
        const double unlike = agents.unlike(of) * (1.0 / (int)(of.degree + !of.degree));
        return mutation > 0 && of.degree ? mutation + (1 - mutation) * unlike : unlike;
    }

    INLINE Sums leaf(const Agent& of, double level) const {
        if (!memory || of.degree > KnownLeaves::MOST_DEGREE) return worked_out(of, level);
        const u32 place = KnownLeaves::place_of(agents, of);
        if (__builtin_expect(!(memory->known >> place & 1), 0)) memory->leaves[place] = worked_out(of, level), memory->known |= 1ull << place;
        return memory->leaves[place];
    }

    INLINE Sums worked_out(const Agent& of, double level) const {
        const double payoff = agents.payoff(of).value;
        const double fitness = agents.job.linear ? larger(agents.layer_row(of.second)[BASE_AT] + payoff, 0) : exp_of(payoff, level);
        return {fitness, fitness * activity(of)};
    }

    INLINE void build(bool second) const {
        const SumTree own = tree(second);
        if (memory) memory->known = 0;
        double most = -1e300;
        ROLLED for (u32 node = 0; node < agents.job.nodes && !agents.job.linear; ++node) {
            most = larger(most, agents.payoff(agents.at(second, node)).value);
        }
        const double level = own.level() = doublings_in(most);
        ROLLED for (u32 node = 0; node < agents.job.nodes; ++node) own.sums[own.leaves + node] = leaf(agents.at(second, node), level);
        ROLLED for (u32 node = agents.job.nodes; node < own.leaves; ++node) own.sums[own.leaves + node] = Sums{};
        ROLLED for (u32 place = own.leaves - 1; place; --place) own.sums[place] = own.sums[2 * place] + own.sums[2 * place + 1];
    }

    // Of the agents at a node and around it. Returns false if the sums have left the range of their level.
    INLINE bool refresh(const Agent& centre) const {
        const SumTree own = tree(centre.second);
        const double level = own.level();
        u32 node = centre.node;
        Sums value = leaf(centre, level);
        ROLLED for (u32 n = 0; n < centre.degree; ++n) {
            const u32 next = agents.neighbour(centre, n);
            own.set(node, value, next);
            node = next, value = leaf(agents.at(centre.second, next), level);
        }
        own.set_last(node, value);
        return agents.job.linear || (own.root().fitness > 0x1p-300 && own.root().fitness < 0x1p300);
    }

    // `clock` is that after the last event. The wait is drawn there, so a pause changes nothing.
    INLINE void run(Report& report, StepStream& stream, i64& clock, i64 last, bool has_trees) const {
        const Job& job = agents.job;
        for (int unbuilt = has_trees ? 0 : 2 * job.layers - 1;;) {  // a bit for each layer
            ROLLED for (int layer = 0; unbuilt; ++layer, unbuilt >>= 1) if (unbuilt & 1) build(layer);
            const double of_first = tree(false).root().active / tree(false).root().fitness;
            const double of_second = job.layers == 2 ? tree(true).root().active / tree(true).root().fitness : of_first;
            const double chance = 0.5 * (of_first + of_second);
            if (!(chance > 1e-40)) break;
            stream.begin(clock);
            const double wait = -log_of(stream.uniform()) * scale_of_a_wait(chance);
            if (wait >= 0x1p61 || clock + (i64)wait >= last) break;
            const i64 step = clock + (i64)wait;
            clock = step + 1;

            const bool second = job.layers == 2 && stream.uniform() * (of_first + of_second) < of_second;
            const Agent parent = agents.at(second, tree(second).find(stream.uniform() * tree(second).root().active));
            int now = agents.strategy(parent);
            u32 n = 0;
            if (mutation > 0 && stream.uniform() * activity(parent) < mutation) {
                n = stream.below(parent.degree), now = stream.below(job.strategies_of(second));
            } else {
                // With no branch: n counts the neighbours that come before the chosen one of those that are unlike it.
                int passed = stream.below(agents.unlike(parent));
                ROLLED for (u32 next = 0; next + 1 < parent.degree; ++next) {
                    n += (passed -= agents.strategy(second, agents.neighbour(parent, next)) != now) >= 0;
                }
            }
            Agent target = agents.at(second, agents.neighbour(parent, n));
            if (!replace(agents, report, target, now, step, target.degree)) continue;
            ROLLED for (int layer = 0; layer < job.layers; ++layer) target.second = layer, unbuilt |= !refresh(target) << layer;
        }
    }
};

// Whether a uniform `threshold` is under the agent's fitness, as a part of the greatest that any could have.
INLINE bool is_taken(const Agents& agents, const Agent& of, double threshold) {
    const double* own = agents.layer_row(of.second);
    const double payoff = agents.payoff(of, agents.strategy(of), of.degree < HUB_DEGREE ? agents.counted(of, 0) : agents.kept(of)).value;
    if (agents.job.linear) return threshold * (own[BASE_AT] + own[CEILING_AT]) < own[BASE_AT] + payoff;
    const double short_by = payoff - own[CEILING_AT];
    return threshold < exp_of(short_by);
}

// All that a trial draws. Its random words follow its number, and not the clock, so it need not wait for the last.
struct Trial {
    Agent parent;
    u32 node;  // of the target
    double threshold;

    INLINE Trial(const Agents& agents, StepStream& stream, i64 number) {
        stream.begin(number);
        const u64 word = stream.next();
        parent = agents.at(false, (u32)high_product(word, agents.job.nodes));
        // What is left of the word serves again, where that is 40 bits or more.
        const u64 rest = (u64)agents.job.nodes * parent.degree < 1 << 24 ? word * agents.job.nodes : stream.next();
        node = agents.neighbour(parent, (u32)high_product(rest, parent.degree));
        threshold = StepStream::fraction_of(rest * parent.degree);
    }
};

INLINE void by_trial(const Agents& agents, Report& report, StepStream& stream, i64& trials, i64 clock, i64 last) {
    const double mutation = agents.row[MUTATION_AT];
    StepStream of_steps = stream;
    Trial next(agents, stream, trials);
    ROLLED while (clock < last) {
        Trial trial = next;
        next = Trial(agents, stream, ++trials);
        bool second = false;
        if (agents.job.layers == 2 || agents.job.mutates) of_steps.begin(~clock), second = of_steps.next() & (agents.job.layers - 1);
        trial.parent.second = second;
        const u32 node = trial.node;
        int now = agents.strategy(trial.parent);
        if (agents.job.mutates && of_steps.uniform() < mutation) now = of_steps.below(agents.job.strategies_of(second));
        const int taken = is_taken(agents, trial.parent, trial.threshold);
        clock += taken;
        int changes = taken & (now != agents.strategy(second, node));
#ifndef ONE_LANE
        asm("" : "+r"(changes));  // one branch, since each of the two conditions alone is hard to predict
#endif
        if (!changes) continue;
        replace(agents, report, agents.at(second, node), now, clock - 1, agents.graph.hubs[node]);
        if (agents.totals[second * K + now] == agents.job.nodes && agents.has_ended()) return;
    }
}

// PLAIN: it is known to have one layer, no self-play and no mutation.
template <bool PLAIN> INLINE void make_steps(const Agents& given, Report& report, i64 replica, i64 clock, i64 last, double* trees, bool has_trees) {
    Agents agents = given;  // a copy, which no write to a record can alias
    if (PLAIN) agents.job.layers = 1, agents.job.own_site = agents.job.mutates = 0;
    StepStream stream(agents.job, replica);
    // The spare cells keep the stream's place between calls.
    unsigned char* const stored = &agents.cell(0, false, agents.job.nodes);
    i64 place = 0;
    UNROLL for (int byte = 0; byte < 8; ++byte) place |= (i64)stored[byte] << 8 * byte;
    if (agents.row[BY_TRIAL_AT] != 0) {
        by_trial(agents, report, stream, place, clock, last);
    } else if constexpr (PLAIN && K == 2) {
        KnownLeaves memory;
        ByEvents{agents, trees, 0, &memory}.run(report, stream, place, last, has_trees);
    } else {
        ByEvents{agents, trees, PLAIN ? 0 : agents.row[MUTATION_AT], nullptr}.run(report, stream, place, last, has_trees);
    }
    UNROLL for (int byte = 0; byte < 8; ++byte) stored[byte] = (unsigned char)(place >> 8 * byte);
}

INLINE void make_steps(const Agents& agents, Report& report, i64 replica, i64 clock, i64 last, double* trees, bool has_trees) {
    if (agents.has_ended()) return;
    const bool is_plain = LANES > 1 && agents.job.layers == 1 && !agents.job.own_site && !agents.job.mutates;
    if (is_plain) make_steps<true>(agents, report, replica, clock, last, trees, has_trees);
    else make_steps<false>(agents, report, replica, clock, last, trees, has_trees);
}
