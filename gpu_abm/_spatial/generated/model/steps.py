"""The three functions that a kernel calls: ``recount``, ``make_a_step`` and ``look``."""

from .birth_death import build_trees, random_parent, refresh_around
from .given import (
    IN_GROUPS,
    IS_BIRTH_DEATH,
    IS_SYNCHRONOUS,
    KEEPS_COUNTS,
    LAYERS,
    MUTATES,
    OF_THE_SHARES,
    STRATEGIES,
    Strategy,
    followers,
    random_follower,
    step_number,
)
from .payoffs import counted, follow_the_shares, one_if, played_by, strategies_of
from .rules import choice_of, is_changeable
from .sites import Replica, Site


def take_a_census(world: Replica) -> None:
    """Sets the totals. Steps keep them up to date only where the payoffs need them."""
    for layer in range(LAYERS):
        others = 0
        for strategy in range(1, STRATEGIES):
            total = sum(one_if(site.plays[layer], strategy) for site in world.agents)
            world.totals[layer][strategy], others = total, others + total
        world.totals[layer][0] = world.size - others


def recount(world: Replica) -> None:
    """Works out all that follows from the agents' strategies."""
    take_a_census(world)
    if KEEPS_COUNTS:
        for layer in range(LAYERS):
            for site in world.agents:
                for strategy in range(1, STRATEGIES):
                    site.met[layer][strategy - 1] = int(counted(site, layer, strategy))
    if OF_THE_SHARES:
        follow_the_shares(world)
    if IS_BIRTH_DEATH:
        build_trees(world)


def change(site: Site, layer: int, new: int) -> None:
    """Gives its agent of this layer another strategy, and brings the counts up to date."""
    world, old = site.world, site.plays[layer]
    site.plays[layer], world.last_change = Strategy(new), step_number() + 1
    if OF_THE_SHARES:
        world.totals[layer][old] -= 1
        world.totals[layer][new] += 1
    if KEEPS_COUNTS:
        for follower in site.group if IN_GROUPS else followers(site):
            for strategy in range(1, STRATEGIES):
                follower.met[played_by(layer)][strategy - 1] += one_if(new, strategy) - one_if(old, strategy)


def with_mutation(world: Replica, layer: int, chosen: int) -> int:
    if MUTATES:
        return world.integer(strategies_of(layer)) if world.random() < world.mutation else chosen
    else:
        return chosen


def random_layer(world: Replica) -> int:
    if LAYERS > 1:
        return world.integer(LAYERS)
    else:
        return 0


def step_at_random(world: Replica) -> None:
    # kernels/generated/steps.h fetches a step's memory ahead, and relies on the order of the first two draws.
    target, layer = world.random_agent(), random_layer(world)
    if target.degree:
        new = with_mutation(world, layer, choice_of(target, layer))
        if new != target.plays[layer]:
            change(target, layer, new)
            if OF_THE_SHARES:
                follow_the_shares(world)


def step_in_order(world: Replica) -> None:
    """Each agent in turn chooses. All of them change together at the end of the MCS."""
    agent = step_number() % (LAYERS * world.size)
    target, layer = world.agents[agent % world.size], min(agent // world.size, LAYERS - 1)
    if target.degree:
        target.will_play[layer] = Strategy(with_mutation(world, layer, choice_of(target, layer)))
    else:
        target.will_play[layer] = target.plays[layer]
    if agent == LAYERS * world.size - 1:
        for each in range(LAYERS):
            for site in world.agents:
                if site.will_play[each] != site.plays[each]:
                    change(site, each, site.will_play[each])
        if OF_THE_SHARES:
            follow_the_shares(world)


def step_by_birth(world: Replica) -> None:
    layer = random_layer(world)
    parent = random_parent(world, layer)
    target, new = random_follower(parent), with_mutation(world, layer, parent.plays[layer])
    if target is not parent and new != target.plays[layer]:
        change(target, layer, new)
        if OF_THE_SHARES:
            follow_the_shares(world)
            build_trees(world)
        else:
            refresh_around(target, layer)


def make_a_step(world: Replica) -> None:
    if IS_BIRTH_DEATH:
        step_by_birth(world)
    elif IS_SYNCHRONOUS:
        step_in_order(world)
    else:
        step_at_random(world)


def scan(world: Replica) -> None:
    """Finds out whether any step without mutation could change anything."""
    world.can_change = False
    for layer in range(LAYERS):
        for site in world.agents:
            if site.degree and is_changeable(site, layer):
                world.can_change = True
                return


def look(world: Replica) -> None:
    """A kernel has one function for these two tasks, and tells them apart by the number of the step."""
    if step_number():
        scan(world)
    else:
        take_a_census(world)
