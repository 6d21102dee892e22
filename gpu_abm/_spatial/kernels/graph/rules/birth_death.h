// A parent is drawn from all its layer by fitness, and its offspring replaces a uniform neighbour.
//
// There are two ways, and the host chooses one for each grid point. By *events*, a tree of sums gives the wait until
// the next step that may change something. By *trial*, every step is made, and only hubs keep their counts.

struct Rule {
    static INLINE bool is_changeable(const Agents& agents, const Agent& target) {
        bool found = false;
        ROLLED for (u32 n = 0; n < target.degree && !found; ++n) {
            found = agents.strategy(target.second, agents.neighbour(target, n)) != agents.strategy(target);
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

struct ByEvents {
    const Agents& agents;
    double* room;
    double mutation;

    INLINE SumTree tree(bool second) const { return {(Sums*)room + (second ? 2 * agents.job.leaves : 0), (u32)agents.job.leaves}; }

    // The chance that its offspring is a mutant, or else unlike the neighbour that it replaces.
    INLINE double activity(const Agent& of) const { return of.degree ? mutation + (1 - mutation) * agents.unlike(of) / of.degree : 0; }

    INLINE Sums leaf(const Agent& of, double level) const {
        const double payoff = agents.payoff(of).value;
        const double fitness = agents.job.linear ? larger(agents.layer_row(of.second)[BASE_AT] + payoff, 0) : exp_of(payoff, level);
        return {fitness, fitness * activity(of)};
    }

    INLINE void build(bool second) const {
        const SumTree own = tree(second);
        double most = -1e300;
        ROLLED for (u32 node = 0; node < agents.job.nodes && !agents.job.linear; ++node) {
            most = larger(most, agents.payoff(agents.at(second, node)).value);
        }
        const double level = own.level() = doublings_in(most);
        ROLLED for (u32 node = 0; node < own.leaves; ++node) {
            own.sums[own.leaves + node] = node < agents.job.nodes ? leaf(agents.at(second, node), level) : Sums{};
        }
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

    // The wait is drawn at the clock after the last event, which the cells keep. So a pause changes nothing.
    INLINE void run(Report& report, StepStream& stream, i64 last, bool has_trees) const {
        const Job& job = agents.job;
        unsigned char* const stored = &agents.cell(0, false, job.nodes);
        i64 clock = 0;
        UNROLL for (int byte = 0; byte < 8; ++byte) clock |= (i64)stored[byte] << 8 * byte;
        ROLLED for (int unbuilt = has_trees ? 0 : 2 * job.layers - 1;;) {  // a bit for each layer
            ROLLED for (int layer = 0; unbuilt; ++layer, unbuilt >>= 1) if (unbuilt & 1) build(layer);
            const double of_first = tree(false).root().active / tree(false).root().fitness;
            const double of_second = job.layers == 2 ? tree(true).root().active / tree(true).root().fitness : of_first;
            const double chance = 0.5 * (of_first + of_second);
            if (!(chance > 1e-40)) break;
            stream.begin(clock);
            const double wait = log_of(stream.uniform()) / log_of_one_less(chance < 1 ? chance : 1 - 0x1p-53);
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
                ROLLED for (int passed = stream.below(agents.unlike(parent)); n + 1 < parent.degree; ++n) {
                    if ((passed -= agents.strategy(second, agents.neighbour(parent, n)) != now) < 0) break;
                }
            }
            Agent target = agents.at(second, agents.neighbour(parent, n));
            if (!replace(agents, report, target, now, step, target.degree)) continue;
            ROLLED for (int layer = 0; layer < job.layers; ++layer) target.second = layer, unbuilt |= !refresh(target) << layer;
        }
        UNROLL for (int byte = 0; byte < 8; ++byte) stored[byte] = (unsigned char)(clock >> 8 * byte);
    }
};

// Whether a uniform `luck` is under the agent's fitness, as a part of the greatest that any could have.
INLINE bool is_taken(const Agents& agents, const Agent& of, double luck) {
    const double* own = agents.layer_row(of.second);
    const double payoff = agents.payoff(of, agents.strategy(of), of.degree < HUB_DEGREE ? agents.counted(of, 0) : agents.kept(of)).value;
    if (agents.job.linear) return luck * (own[BASE_AT] + own[CEILING_AT]) < own[BASE_AT] + payoff;
    const double short_by = payoff - own[CEILING_AT];
    return luck < 1 + short_by || luck < exp_of(short_by);
}

INLINE void by_trial(const Agents& agents, Report& report, StepStream& stream, i64 clock, i64 last) {
    const double mutation = agents.row[MUTATION_AT];
    ROLLED for (; clock < last; ++clock) {
        stream.begin(clock);
        const u64 first = stream.next();
        const bool second = first & (agents.job.layers - 1);
        Agent parent;
        u64 word;
        do word = stream.next(), parent = agents.at(second, (u32)high_product(word, agents.job.nodes));
        while (!is_taken(agents, parent, StepStream::fraction_of(word * agents.job.nodes)));
        const u32 node = agents.neighbour(parent, (u32)high_product(first, parent.degree));
        const int now = mutation > 0 && stream.uniform() < mutation ? stream.below(agents.job.strategies_of(second)) : agents.strategy(parent);
        if (now == agents.strategy(second, node)) continue;
        replace(agents, report, agents.at(second, node), now, clock, agents.graph.hubs[node]);
        if (agents.totals[second * K + now] == agents.job.nodes && agents.has_ended()) return;
    }
}

INLINE void make_steps(const Agents& given, Report& report, i64 replica, i64 clock, i64 last, double* trees, bool has_trees) {
    const Agents agents = given;  // a copy, which no write to a record can alias
    StepStream stream(agents.job, replica);
    if (agents.has_ended()) return;
    if (agents.row[BY_TRIAL_AT] != 0) by_trial(agents, report, stream, clock, last);
    else ByEvents{agents, trees, agents.row[MUTATION_AT]}.run(report, stream, last, has_trees);
}
