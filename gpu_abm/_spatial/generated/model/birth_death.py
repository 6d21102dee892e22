"""A binary tree of sums, which draws a parent by fitness in logarithmic time (Wong and Easton, 1980).

With n sites, its nodes are numbered from 1 to 2 n - 1. Node p has the children 2 p and 2 p + 1, which the site with the
number p holds. The leaf n + i is the fitness of site i. Each sum is made anew from its two parts, so its rounding never
depends on the past. Where the payoffs are steep, the tree holds logarithms.
"""

from math import exp, floor, log

from .given import IN_GROUPS, IS_STEEP, LAYERS, followers, logistic
from .payoffs import earned, played_by
from .rules import fitness_of
from .sites import Replica, Site


def set_node(world: Replica, layer: int, node: float, value: float) -> None:
    parent = floor(node * 0.5)
    world.agents[parent].children[layer][int(node - 2 * parent)] = value


def sum_at(world: Replica, layer: int, node: float) -> float:
    left, right = world.agents[int(node)].children[layer]
    if IS_STEEP:
        return max(left, right) + log(1 + exp(-abs(left - right)))
    else:
        return left + right


def set_leaf(site: Site, layer: int) -> None:
    payoff = earned(site, layer)
    if IS_STEEP:
        set_node(site.world, layer, site.world.size + site.index, payoff)
    else:
        set_node(site.world, layer, site.world.size + site.index, fitness_of(site.world, layer, payoff))


def build_trees(world: Replica) -> None:
    for layer in range(LAYERS):
        for site in world.agents:
            set_leaf(site, layer)
        for node in range(world.size - 1, 1, -1):
            set_node(world, layer, node, sum_at(world, layer, node))


def refresh(site: Site, layer: int) -> None:
    """Brings its leaf up to date, and the sums above that."""
    set_leaf(site, layer)
    node = floor((site.world.size + site.index) * 0.5)
    while node > 1:
        set_node(site.world, layer, node, sum_at(site.world, layer, node))
        node = floor(node * 0.5)


def refresh_around(site: Site, layer: int) -> None:
    """Brings the trees up to date after a change of the site's agent of this layer."""
    if IN_GROUPS:
        for host in site.group:
            for member in host.group:
                refresh(member, 0)
    else:
        for each in range(LAYERS):
            refresh(site, each)
        for follower in followers(site):
            refresh(follower, played_by(layer))


def random_parent(world: Replica, layer: int) -> Site:
    node = 1
    while node < world.size:
        left, right = world.agents[node].children[layer]
        if IS_STEEP:
            goes_right = right - left > logistic()
        else:
            goes_right = world.random() * (left + right) < right
        node = 2 * node + goes_right
    return world.agents[node - world.size]
