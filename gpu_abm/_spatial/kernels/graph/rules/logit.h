// The target takes a strategy in proportion to the exponential of what it would earn with it.

INLINE bool weigh(const Agents& agents, const Agent& target, double (&weights)[K]) {
    agents.shortfalls(target, weights);
    EACH_STRATEGY(s) weights[s] = s < agents.job.strategies_of(target.second) ? exp_of(weights[s]) : 0;
    return true;
}
