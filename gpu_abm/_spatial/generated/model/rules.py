"""How a target chooses its next strategy, under each rule whose target is uniform. game_model/_rules states the rules.

Several rules draw one of many options by weight. They do so in one pass, by reservoir sampling (Chao, Biometrika 69,
653, 1982): each option replaces the choice so far with a chance of its weight over the weights so far.
"""

from math import exp, inf

from .given import (
    COPIES,
    HAS_LINEAR_FITNESS,
    IN_GROUPS,
    IS_DEATH_BIRTH,
    IS_FERMI,
    IS_LOGIT,
    IS_STEEP,
    KEEPS_COUNTS,
    NEEDS_XI,
    RESPONDS_BEST,
    RULE_CAN_FAIL,
    STRATEGIES,
    TAKES_THE_BEST,
    Strategy,
    chance_of_copying,
    logistic,
    one_if_equal,
)
from .payoffs import difference, earned, met, one_if, played_by, strategies_of, summed_games, would_earn
from .sites import Replica, Site


def gain_over(world: Replica, layer: int, first: float, second: float, games: float) -> float:
    """It is for a rule whose chance is smooth in the gain. There rounding matters only if the payoffs are steep."""
    return difference(world, layer, first, second, games) if IS_STEEP else first - second


def fitness_of(world: Replica, layer: int, payoff: float) -> float:
    """Returns the fitness. An exponential one could overflow if the payoffs were steep."""
    if HAS_LINEAR_FITNESS:
        return max(1 - world.scale[layer] + payoff, 1e-200)
    else:
        return exp(payoff)


def passes(target: Site, reference: Site, layer: int, threshold: float) -> bool:
    """Tells whether the target copies the reference. The threshold is logistic for Fermi's rule, and else uniform."""
    own, games, their_games = earned(target, layer), summed_games(target), summed_games(reference)
    if IS_FERMI:
        return gain_over(target.world, layer, earned(reference, layer), own, games + their_games) > threshold
    else:
        gain = difference(target.world, layer, earned(reference, layer), own, games + their_games)
        chance = chance_of_copying(own, own + gain, gain * (1 / max(games, their_games) if NEEDS_XI else 1.0))
        if RULE_CAN_FAIL:
            if not abs(chance - 0.5) <= 0.5 + 1e-12:
                target.world.has_failed, target.world.failed_chance = True, chance
        return threshold < chance


def by_copying(target: Site, layer: int) -> int:
    reference, chosen = target.random_neighbour(), target.plays[layer]
    if reference.plays[layer] != chosen:
        if passes(target, reference, layer, logistic() if IS_FERMI else target.random()):
            chosen = reference.plays[layer]
    return chosen


def has_an_unlike_neighbour(site: Site, layer: int) -> bool:
    own = site.plays[layer]
    if KEEPS_COUNTS:
        # The agent that plays this layer has counted them.
        everyone = site.degree + IN_GROUPS
        return sum(met(site, played_by(layer), s) != everyone * one_if(own, s) for s in range(1, STRATEGIES)) > 0
    else:
        return sum(one_if_equal(other.plays[layer], own) for other in site.neighbours) < site.degree


def best_around(target: Site, layer: int) -> tuple[float, float, bool]:
    """Returns the greatest payoff of it and its neighbours, the most games of any, and whether it is beaten."""
    own, games = earned(target, layer), summed_games(target)
    best, most_games = own, games
    for other in target.neighbours:
        best, most_games = max(best, earned(other, layer)), max(most_games, summed_games(other))
    return best, most_games, difference(target.world, layer, best, own, most_games + games) > 0


def by_the_best(target: Site, layer: int) -> int:
    chosen = target.plays[layer]
    if has_an_unlike_neighbour(target, layer):
        best, games, is_beaten = best_around(target, layer)
        total = 0.0
        if is_beaten:
            for other, weight in target.edges:
                if difference(target.world, layer, best, earned(other, layer), games + summed_games(other)) == 0:
                    total += weight
                    if target.random() * total < weight:
                        chosen = other.plays[layer]
    return chosen


def by_death_birth(target: Site, layer: int) -> int:
    chosen, total, top = target.plays[layer], 0.0, -inf
    if has_an_unlike_neighbour(target, layer):
        for other, weight in target.edges:
            payoff = earned(other, layer)
            if IS_STEEP:
                # Each fitness is taken beside the greatest so far, so that none overflows.
                ratio = exp(-abs(payoff - top))
                fitness = 1.0 if payoff > top else ratio
                total, top = total * ratio if payoff > top else total, max(top, payoff)
            else:
                fitness = fitness_of(target.world, layer, payoff)
            total += weight * fitness
            if target.random() * total < weight * fitness:
                chosen = other.plays[layer]
    return chosen


def by_logit(target: Site, layer: int) -> int:
    games = 2 * summed_games(target)
    chosen, total, top = 0, 1.0, would_earn(target, layer, 0)
    for strategy in range(1, STRATEGIES):
        if strategy < strategies_of(layer):
            payoff = would_earn(target, layer, strategy)
            gain = gain_over(target.world, layer, payoff, top, games)
            if STRATEGIES == 2:
                is_taken = gain > logistic()
            else:
                # Each weight is taken beside the greatest so far, so that none overflows.
                ratio = exp(-abs(gain))
                weight = 1.0 if gain > 0 else ratio
                total, top = (total * ratio if gain > 0 else total) + weight, max(top, payoff)
                is_taken = target.random() * total < weight
            if is_taken:
                chosen = strategy
    return chosen


def by_best_response(target: Site, layer: int) -> int:
    games, chosen, tied = 2 * summed_games(target), target.plays[layer], 0
    best = max(would_earn(target, layer, s) for s in range(STRATEGIES) if s < strategies_of(layer))
    if difference(target.world, layer, best, earned(target, layer), games) > 0:
        for strategy in range(STRATEGIES):
            if strategy < strategies_of(layer):
                if difference(target.world, layer, best, would_earn(target, layer, strategy), games) == 0:
                    tied += 1
                    if target.random() * tied < 1:
                        chosen = Strategy(strategy)
    return chosen


def choice_of(target: Site, layer: int) -> int:
    """Returns the strategy that the target takes, before any mutation. It must have a neighbour."""
    if COPIES:
        return by_copying(target, layer)
    elif TAKES_THE_BEST:
        return by_the_best(target, layer)
    elif IS_DEATH_BIRTH:
        return by_death_birth(target, layer)
    elif IS_LOGIT:
        return by_logit(target, layer)
    else:
        return by_best_response(target, layer)


def is_changeable(site: Site, layer: int) -> bool:
    """Tells whether some step without mutation could change its agent of this layer. It must have a neighbour."""
    own = site.plays[layer]
    if IS_LOGIT:
        return True
    elif RESPONDS_BEST:
        return by_best_response(site, layer) != own
    elif TAKES_THE_BEST:
        best, games, is_beaten = best_around(site, layer)
        return is_beaten and any(
            other.plays[layer] != own
            and difference(site.world, layer, best, earned(other, layer), games + summed_games(other)) == 0
            for other in site.neighbours
        )
    elif COPIES and not IS_FERMI:
        return any(other.plays[layer] != own and passes(site, other, layer, 0.0) for other in site.neighbours)
    else:
        return has_an_unlike_neighbour(site, layer)
