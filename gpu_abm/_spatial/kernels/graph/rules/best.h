// The target copies its best neighbour. It keeps its strategy on a tie with that one, and other ties are drawn.

INLINE bool weigh(const Agents& agents, const Agent& target, double (&weights)[K]) {
    if (!agents.unlike(target)) return false;
    const Payoff own = agents.payoff(target);
    Payoff best = own;  // with the most games of any of them
    ROLLED for (u32 n = 0; n < target.degree; ++n) {
        const Payoff next = agents.payoff(agents.at(target.second, agents.neighbour(target, n)));
        best = {larger(best.value, next.value), larger(best.games, next.games)};
    }
    if (payoff_difference(best, own, agents.tie(target)) == 0) return false;
    ROLLED for (u32 n = 0; n < target.degree; ++n) {
        const Agent other = agents.at(target.second, agents.neighbour(target, n));
        const int tied = payoff_difference(best, agents.payoff(other), agents.tie(target)) == 0 ? agents.strategy(other) : K;
        EACH_STRATEGY(s) weights[s] += s == tied;
    }
    return true;
}
