// A rule that weighs the strategies. Its `weigh` gives each a weight, or returns false if the target keeps its own.

struct Rule {
    static constexpr bool READS_RECORDS = true;  // to tell whether an agent is changeable

    static INLINE int choice(const Agents& agents, const Agent& target, const Step& step) {
        double weights[K] = {}, total = 0, passed = 0;
        int chosen = agents.strategy(target);
        if (!target.degree || !weigh(agents, target, weights)) return chosen;
        EACH_STRATEGY(s) total += weights[s];
        const double threshold = step.uniform() * total;
        EACH_STRATEGY(s) {
            chosen = (weights[s] > 0) & (passed <= threshold) ? s : chosen;
            passed += weights[s];
        }
        return chosen;
    }

    static INLINE bool is_changeable(const Agents& agents, const Agent& target) {
        double weights[K] = {};
        bool found = false;
        if (!target.degree || !weigh(agents, target, weights)) return false;
        EACH_STRATEGY(s) found |= weights[s] > 0 && s != agents.strategy(target);
        return found;
    }
};
