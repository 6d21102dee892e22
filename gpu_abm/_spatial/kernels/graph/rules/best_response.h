// The target takes a strategy with which it would earn most. It keeps its own if that is one.

INLINE bool weigh(const Agents& agents, const Agent& target, double (&weights)[K]) {
    bool leaves = true;
    agents.shortfalls(target, weights);
    EACH_STRATEGY(s) {
        weights[s] = s < agents.job.strategies_of(target.second) && weights[s] == 0;
        leaves &= s != agents.strategy(target) || weights[s] == 0;
    }
    return leaves;
}
