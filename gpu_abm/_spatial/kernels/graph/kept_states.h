// Random updates of one lane with two strategies and one reference, on a CPU. For the length of a call, each agent has
// a *state*: its place in a table of float32 payoffs, by layer, degree, second-strategy partners and own strategy.
// A gain that comes within rounding of the threshold is done again as copying.h does it, so no bit differs.

struct KeptStates {
    static constexpr int FEWEST_STEPS = 256;  // to repay the table
    static constexpr float ROUNDING = 2e-6f;  // a bound on the error of a gain, for each game, where no payoff exceeds 1
    const Agents& agents;
    u32* states;   // in place of the records
    float* table;  // by state
    double unit;   // the table holds the payoffs times this, which keeps them in a float32's range
    float doubt;   // the bound on any gain's error

    OUT_OF_LINE KeptStates(const Agents& of, char* room) : agents(of), states((u32*)of.records) {
        const Job& job = agents.job;
        u32 *begins = (u32*)room, most = 0, size = 0;  // by degree
        for (u32 node = 0; node < job.nodes; ++node) most = agents.graph.degree(node) > most ? agents.graph.degree(node) : most;
        table = (float*)(begins + most + 1);
        double largest = 1e-20;
        for (int layer = 0; layer < job.layers; ++layer) {
            for (int at = 0; at < K * K; ++at) largest = larger(largest, size_of(agents.layer_row(layer)[at]));
        }
        unit = 1 / largest, doubt = ROUNDING * (job.takes_the_mean ? 1 : most + 1);
        for (int layer = 0; layer < job.layers; ++layer) {
            __builtin_memset(begins, 0xff, 4 * (most + 1));
            for (u32 node = 0; node < job.nodes; ++node) {
                const Agent own = agents.at(layer, node);
                const int partners = own.degree + job.own_site;
                if (begins[own.degree] == ~0u) {
                    begins[own.degree] = size;
                    for (int at = 0; at < 2 * partners + 2; ++at) {
                        const int strategy = at & 1, seconds = at / 2;
                        table[size++] = agents.payoff(own, strategy, {{partners - seconds, seconds}}).value * unit;
                    }
                }
                states[job.origin(layer) + node] = begins[own.degree] + 2 * agents.counted(own, 0).of[1] + agents.cell(0, layer, node);
            }
        }
    }

    // Whether the target copies, for a gain that is too near the threshold to tell in float32.
    OUT_OF_LINE bool copies(const Agent& target, const Agent& other, float beyond, float threshold) const {
        if (!agents.job.takes_the_mean && size_of(beyond) > ROUNDING * (target.degree + other.degree + 1)) return beyond > 0;
        auto payoff = [&](const Agent& of) { return agents.payoff(of, agents.cell(0, of.second, of.node), agents.counted(of, 0)); };
        return passes(agents.job, payoff(target), payoff(other), agents.tie(target), threshold);
    }

    template <bool MUTATES> OUT_OF_LINE void make(Report& report, const Block& block, i64 base, int begin, int end) const {
        const Agents agents = this->agents;  // a copy, which no write to a state can alias
        const Job& job = agents.job;
        u32* const states = this->states;
        const float *const table = this->table, mutation = agents.row[MUTATION_AT], scale = unit > 1e-20 ? unit : 0, doubt = this->doubt;
        const References references(job, agents.graph, block, begin, end);
        float bars[BLOCK];
        for (int i = begin; i < end; ++i) bars[i] = block.threshold[i] * scale;
        for (int i = begin; i < end && job.per_partner && !job.takes_the_mean; ++i) {
            const int ours = references.degree[i], theirs = agents.at(references.agent[i]).degree;
            bars[i] *= (theirs > ours ? theirs : ours) + job.own_site;
        }
        for (i64 i = begin; i < end; ++i) {
            const u32 own = states[block.target[i]], other = states[references.agent[i]];
            const float beyond = table[other] - (table[own] + bars[i]);
            u32 may_flip = (own ^ other) & (beyond >= -doubt);
            const bool mutates = MUTATES && mutation > block.mutating[i];
            if (mutates) may_flip = (own ^ block.newcomer[i]) & 1;
            asm("" : "+r"(may_flip));  // one branch, since each of the two conditions alone is hard to predict
            if (__builtin_expect(!may_flip, 1)) continue;
            const bool second = block.target[i] >= job.nodes;
            const Agent target = {second, block.target[i] - job.origin(second), references.begin[i], references.degree[i]};
            if (mutates) {
                if (!target.degree) continue;
            } else if (beyond <= doubt) {
                if (!copies(agents.at(block.target[i]), agents.at(references.agent[i]), beyond, block.threshold[i])) continue;
            }
            report.reach(agents, base + i);
            report.changed = base + i + 1;
            const u32 now = ~own & 1, change = 4 * now - 2;
            u32* const played = states + job.played(target.second);
            states[block.target[i]] = own ^ 1, agents.cell(0, target.second, target.node) = now;
            agents.count_change(target.second, 1 - now, now);
            if (job.own_site) played[target.node] += change;
            const u32 *next = agents.graph.adjacent + target.begin, *last = next + target.degree;
            ROLLED do played[*next] += change;
            while (++next < last);
        }
    }

    INLINE void make_steps(Report& report, i64 replica, i64 clock, i64 last) const {
        Block block;
        for (const i64 first = clock; clock < last && !agents.has_ended();) {
            const i64 pause = 2 * clock - first + FIRST_RUN;
            int end;
            const int begin = block.draw_from(agents.job, replica, clock, pause < last ? pause : last, end);
            if (agents.job.mutates) make<true>(report, block, clock - begin, begin, end);
            else make<false>(report, block, clock - begin, begin, end);
            clock += end - begin;
        }
    }
};
