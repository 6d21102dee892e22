// The target is replaced by the offspring of a neighbour, which is drawn by fitness.

INLINE bool weigh(const Agents& agents, const Agent& target, double (&weights)[K]) {
    if (!agents.unlike(target)) return false;
    const double base = agents.layer_row(target.second)[BASE_AT];
    double most = -1e300;
    ROLLED for (u32 n = 0; n < target.degree && !agents.job.linear; ++n) {
        most = larger(most, agents.payoff(agents.at(target.second, agents.neighbour(target, n))).value);
    }
    ROLLED for (u32 n = 0; n < target.degree; ++n) {
        const Agent other = agents.at(target.second, agents.neighbour(target, n));
        const double payoff = agents.payoff(other).value;
        const double fitness = agents.job.linear ? larger(base + payoff, 1e-300) : exp_of(payoff - most);
        EACH_STRATEGY(s) weights[s] += fitness * (s == agents.strategy(other));
    }
    return true;
}
