"""The table ``[equations]`` of a game file. Each equation is a population of two strategies."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..._checks import InputError
from ..._populations import MAX_POPULATIONS
from ..expression import CONSTANTS, MINUS_SIGNS, Expression, Tree, evaluate, plain_name
from ..parameters import Parameters
from .dividing import Divider, negated

MOST_OPERATIONS = 3000
"""An equation may have so many, once the parameters that hold its share are written out."""

_LEFT_SIDE = r"d\s*(\w+?)\s*(?:\(t\))?\s*/\s*dt|(\w+)\s*['\u2032]|[Ff]\w?\((\w+)\)|(\w+)"


def by_share(given: Any, where: object) -> dict[str, str]:
    """Each right side, by the name of its share. A key may be written x, dx/dt, dxdt, x' or F(x)."""
    if not isinstance(given, Mapping) or not 1 <= len(given) <= MAX_POPULATIONS:
        raise InputError(
            f"{where}: equations must be a table of 1 to {MAX_POPULATIONS}: [equations], then lines such as "
            'x = "x(1 - x)(a - b y)". Parameters go under [parameters].'
        )
    found: dict[str, str] = {}
    for key, text in given.items():
        if (name := _share_of(key, text)) is None or name in found:
            fault = "is given twice" if name else "names no share. Write one such as x"
            raise InputError(f"{where}: the equation {key!r} {fault}.")
        if not isinstance(text, str):
            raise InputError(f"{where}: the equation {key} = {text!r:.60} must be a formula in quotes.")
        *left_sides, found[name] = text.split("=")
        if any(_share_of(side, found[name]) != name for side in left_sides):
            raise InputError(
                f"{where}: the equation of {name}, {text!r:.80}, must hold just the right side of d{name}/dt."
            )
    return found


def _share_of(left_side: str, right_side: Any) -> str | None:
    rate = re.fullmatch(r"d([^\W\d]\w*?)_?dt", plain_name(left_side))
    # A share may itself be called dxdt, and then its equation holds it.
    if rate and not re.search(rf"\b{rate[0]}\b", str(right_side).rpartition("=")[2]):
        return rate[1]
    match = re.fullmatch(_LEFT_SIDE, plain_name(left_side))
    name = match and match[match.lastindex or 0]
    return name if name and name.isidentifier() else None


def right_sides(texts: Mapping[str, str], declared: Collection[str], where: object) -> list[Expression]:
    """``declared`` are the parameters and the shares."""
    at_a_time = rf"(?<![^\W\d])({'|'.join(map(re.escape, texts))})_?\s*[(\[{{]\s*t\s*"
    found = []
    for share, text in texts.items():
        place, plain = f"{where}: the equation of {share}:", text.translate(MINUS_SIGNS)
        if "t" not in declared and (delayed := re.search(at_a_time + r"-[^)\]}]*.", plain)):
            raise InputError(
                f"{place} {delayed[0]} is a delay. An equation can hold only the shares at the present time."
            )
        if "t" in declared and (doubtful := re.search(at_a_time + r"[)\]}]", plain)):
            raise InputError(
                f"{place} {doubtful[0]} has two readings, since t is a parameter. "
                f"Write {doubtful[1]} or {doubtful[1]}*t."
            )
        found.append(Expression(re.sub(at_a_time + r"[)\]}]", r"\1 ", text) if "t" in text else text, place, declared))
    return found


def advantage(equation: Expression, share: str, shares: Collection[str], parameters: Parameters) -> Expression:
    """The right side over x (1 - x): how much more the first strategy earns than the second."""
    names = dict.fromkeys([*parameters.values, *parameters.derived, *shares])
    for formula in (*parameters.derived.values(), equation):
        formula.require_known(names)
    tree, samples = _written_out(equation, share, parameters), _samples(shares, parameters)
    dividers = [Divider(share, root, samples) for root in (0.0, 1.0)]
    for divider in dividers:
        if not divider.vanishes(tree):
            equation.refuse(
                f"is no replicator equation: it is not 0 at {share} = {divider.root:g} for all values of the other "
                f"shares and the parameters. It must have the form {share}(1 - {share})(...). A stock has no such "
                "form, and mutation has an option of its own."
            )
    return equation.with_tree(negated(dividers[1].quotient(dividers[0].quotient(tree))))


def _written_out(equation: Expression, share: str, parameters: Parameters) -> Tree:
    """Returns the tree with the formula of each parameter that holds this share in place of its name."""
    holding: dict[str, tuple[Tree, int]] = {}

    def written_out(tree: Tree) -> tuple[Tree, int]:
        if not isinstance(tree, tuple):
            return holding.get(str(tree), (tree, 0))
        operands, counts = zip(*map(written_out, tree[1:]), strict=True)
        # Dividing may turn a whole power into a product.
        times = int(min(abs(tree[2]), 64)) if tree[0] == "^" and isinstance(tree[2], float) else 1
        if (count := (1 + sum(counts)) * max(times, 1)) > MOST_OPERATIONS:
            equation.refuse(f"takes over {MOST_OPERATIONS:,} operations. Give each strategy's fitness instead.")
        return (tree[0], *operands), count

    for name, formula in parameters.of_the_shares.items():
        if any(used == share or used in holding for used in formula.names):
            holding[name] = written_out(formula.tree)
    return written_out(equation.tree)[0]


def _samples(shares: Collection[str], parameters: Parameters) -> dict[str, Any]:
    """Values near the given ones, so that the formulas have values there, and that nothing is 0 by chance."""
    random, samples = np.random.default_rng(0), dict[str, Any](CONSTANTS)
    samples |= {name: random.uniform(0.1, 0.9, 8) for name in shares}
    for name, values in parameters.values.items():
        given = np.ravel(values)[-1] if np.size(values) and np.asarray(values).dtype.kind in "iuf" else 0
        samples[name] = (given or 0.5) * random.uniform(0.9, 1, 8)
    with np.errstate(all="ignore"):
        for name, formula in parameters.derived.items():
            samples[name] = evaluate(formula.tree, samples)
    return samples
