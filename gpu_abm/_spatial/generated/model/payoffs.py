"""What an agent earns, in the units of the rule's gain."""

from .given import (
    HAS_ONE_SIZE,
    IN_GROUPS,
    IS_LINEAR,
    IS_WEIGHTED,
    KEEPS_COUNTS,
    LAYERS,
    ONLY_COPIES,
    OWN_SITE,
    STRATEGIES,
    STRATEGIES_1,
    STRATEGIES_2,
    TAKES_THE_MEAN,
    by_strategy,
    one_if_equal,
    set_table,
    table,
    work_out_formulas,
)
from .sites import Replica, Site


def strategies_of(layer: int) -> int:
    return STRATEGIES_2 if layer else STRATEGIES_1


def played_by(layer: int) -> int:
    return LAYERS - 1 - layer


def one_if(plays: int, strategy: int) -> int:
    """Returns 1 if an agent plays this strategy, which is not the first, and else 0."""
    return plays if STRATEGIES == 2 else one_if_equal(plays, strategy)


def counted(site: Site, layer: int, strategy: int) -> float:
    """Returns how many have this strategy, which is not the first, among those whom its agent of this layer meets.

    In groups, those are the members of the group that it hosts. Otherwise they are its neighbours, by weight, in the
    layer that it plays.
    """
    if IN_GROUPS:
        return sum(one_if(member.plays[0], strategy) for member in site.group)
    elif IS_WEIGHTED:
        return sum(weight if other.plays[played_by(layer)] == strategy else 0.0 for other, weight in site.edges)
    else:
        return sum(one_if(other.plays[played_by(layer)], strategy) for other in site.neighbours)


def met(site: Site, layer: int, strategy: int) -> float:
    """Returns what ``counted`` does."""
    if KEEPS_COUNTS:
        return site.met[layer][strategy - 1]
    else:
        return counted(site, layer, strategy)


def games_of(site: Site) -> float:
    """Returns how many games its agent plays, by weight, or how many groups it is in."""
    if IN_GROUPS:
        return site.degree + 1
    elif IS_WEIGHTED:
        return sum(weight for _, weight in site.edges) + OWN_SITE
    else:
        return site.degree + OWN_SITE


def summed_games(site: Site) -> float:
    """Returns how many games its payoff sums, which is 1 for a mean."""
    if TAKES_THE_MEAN:
        return 1
    else:
        return games_of(site)


def sum_over_partners(site: Site, layer: int, strategy: int) -> float:
    first = layer * STRATEGIES * STRATEGIES
    payoff = games_of(site) * by_strategy(first, strategy)
    for other in range(1, STRATEGIES):
        if OWN_SITE:
            # With one layer, it meets itself with the strategy that it is weighing.
            facing = site.plays[played_by(layer)] if LAYERS > 1 else strategy
            partners = met(site, layer, other) + one_if(facing, other)
        else:
            partners = met(site, layer, other)
        payoff += partners * by_strategy(first + other * STRATEGIES, strategy)
    return payoff


def co_players(site: Site, host: Site, strategy: int) -> float:
    """Returns the members of the host's group with this strategy, apart from the site's own agent."""
    return met(host, 0, strategy) - one_if(site.plays[0], strategy)


def sum_over_groups_of_one_size(site: Site, strategy: int) -> float:
    """The payoffs are linear in the counts, so the groups' counts are added up first."""
    payoff = by_strategy(0, strategy)
    for other in range(1, STRATEGIES):
        payoff += sum(co_players(site, host, other) for host in site.group) * by_strategy(other * STRATEGIES, strategy)
    return payoff


def in_a_group(site: Site, host: Site, strategy: int) -> float:
    if IS_LINEAR:
        first = host.degree * STRATEGIES * STRATEGIES
        payoff = by_strategy(first, strategy)
        for other in range(1, STRATEGIES):
            payoff += co_players(site, host, other) * by_strategy(first + other * STRATEGIES, strategy)
        return payoff
    else:
        # It is the composition's rank in the combinatorial number system, as `rank_of` in game_model gives it.
        rank = later = 0.0
        for place in range(1, STRATEGIES):
            later += co_players(site, host, STRATEGIES - place)
            ways = later
            for factor in range(1, STRATEGIES - 1):
                if factor < place:
                    ways = ways * (later + factor) / (factor + 1)
            rank += ways
        return table(table(host.degree) + rank * STRATEGIES + strategy)


def would_earn(site: Site, layer: int, strategy: int) -> float:
    """Returns the payoff that the site's agent of this layer would have with this strategy."""
    if IN_GROUPS and IS_LINEAR and HAS_ONE_SIZE:
        total = sum_over_groups_of_one_size(site, strategy)
    elif IN_GROUPS:
        total = sum(in_a_group(site, host, strategy) for host in site.group)
    else:
        total = sum_over_partners(site, layer, strategy)
    if TAKES_THE_MEAN:
        games = games_of(site)
        return total * (1 / games if games else 0.0)
    else:
        return total


def earned(site: Site, layer: int) -> float:
    return would_earn(site, layer, site.plays[layer])


def difference(world: Replica, layer: int, first: float, second: float, games: float) -> float:
    """Returns the first payoff less the second, or 0 for a tie. The two sum so many games together."""
    return first - second if abs(first - second) > world.tie[layer] * games else 0.0


def follow_the_shares(world: Replica) -> None:
    """Sets the matrices in the table from the totals. A payoff that nobody can earn may have no value."""
    entries = LAYERS * STRATEGIES * STRATEGIES
    work_out_formulas(entries, world.totals)
    for layer in range(LAYERS):
        first = layer * STRATEGIES * STRATEGIES
        for own in range(STRATEGIES):
            can_play = own < strategies_of(layer) and (world.totals[layer][own] > 0 or not ONLY_COPIES)
            for other in range(STRATEGIES):
                payoff = 0.0
                if can_play and world.totals[played_by(layer)][other] > 0:
                    payoff = table(entries + first + own * STRATEGIES + other)
                    if not world.lowest[layer] <= payoff <= world.highest[layer]:
                        world.has_failed = True
                against_the_first = table(first + own) if other else 0.0
                set_table(first + other * STRATEGIES + own, payoff * world.scale[layer] - against_the_first)
