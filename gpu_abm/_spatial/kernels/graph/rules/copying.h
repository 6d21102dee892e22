// The paper's rule and Fermi's: the target copies one neighbour if that one's gain passes the threshold.

INLINE bool passes(const Job& job, const Payoff& own, const Payoff& other, double tie, float threshold) {
    return payoff_difference(other, own, tie) > (job.per_partner ? threshold * larger(own.games, other.games) : threshold);
}

struct Rule {
    static constexpr bool READS_RECORDS = true;  // to tell whether an agent is changeable

    static INLINE int choice(const Agents& agents, const Agent& target, const Step& step) {
        return target.degree ? beside(agents, target, agents.neighbour(target, step.one_of(target.degree)), step.threshold) : agents.strategy(target);
    }

    static INLINE int beside(const Agents& agents, const Agent& target, u32 reference, float threshold) {
        const Agent other = agents.at(target.second, reference);
        const int own = agents.strategy(target), theirs = agents.strategy(other);
        return own != theirs && passes(agents.job, agents.payoff(target), agents.payoff(other), agents.tie(target), threshold) ? theirs : own;
    }

    static INLINE bool is_changeable(const Agents& agents, const Agent& target) {
        if (!agents.unlike(target)) return false;
        bool found = agents.job.logistic_threshold;
        ROLLED for (u32 n = 0; n < target.degree && !found; ++n) {
            found = beside(agents, target, agents.neighbour(target, n), 0) != agents.strategy(target);
        }
        return found;
    }
};
