// The paper's rule and Fermi's: the target copies one neighbour if that one's gain passes the luck.

INLINE bool passes(const Job& job, const Payoff& own, const Payoff& other, double tie, float luck) {
    return lead_over(other, own, tie) > (job.per_partner ? luck * larger(own.games, other.games) : luck);
}

struct Rule {
    // A block's references are found before its steps, so that the waits for memory overlap.
    static INLINE u32 look_ahead(const Agents& agents, const Agent& target, const Step& step) {
        return target.degree ? agents.neighbour(target, step.one_of(target.degree)) : target.node;
    }

    static INLINE int choice(const Agents& agents, const Agent& target, const Step& step, u32 reference) {
        const Agent other = agents.at(target.second, reference);
        const int own = agents.strategy(target), theirs = agents.strategy(other);
        // With no branch, since each of the two conditions alone is hard to predict.
        return own ^ ((own ^ theirs) & -(int)passes(agents.job, agents.payoff(target), agents.payoff(other), agents.tie(target), step.luck));
    }

    static INLINE bool is_changeable(const Agents& agents, const Agent& target) {
        if (!agents.unlike(target)) return false;
        bool found = agents.job.logistic_luck;
        ROLLED for (u32 n = 0; n < target.degree && !found; ++n) {
            found = choice(agents, target, Step{}, agents.neighbour(target, n)) != agents.strategy(target);
        }
        return found;
    }
};
