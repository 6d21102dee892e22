"""The groups of flags that commands share. Values stay text here, to be read exactly as a study file's are."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

_GAME = Group.create_ordered("Game (a parameter takes 0.7, or 0.1,0.2,0.5, or first:last:count)")
_RULE = Group.create_ordered("Rule")
_ENSEMBLE = Group.create_ordered("Ensemble")

Text = str | None
Switch = Annotated[bool, Parameter(negative=())]


@Parameter(name="*", group=_GAME)
@dataclass(kw_only=True)
class GameFlags:
    preset: Text = None
    """The values of a figure of the paper, fig1 to fig6. Other flags override them."""
    game: Text = None
    """cp, punisher, snowdrift, snowdrift-bc, a game file FILE.toml, or an example such as matching-pennies."""
    r: Text = None
    """Cost-to-net-benefit ratio, in (0, 1)."""
    alpha: Text = None
    """Cost of punishing."""
    beta: Text = None
    """Fine on a punished defector."""
    p1: Annotated[Text, Parameter(name="--p1")] = None
    """Probability that a cooperator of population 1 punishes."""
    p2: Annotated[Text, Parameter(name="--p2")] = None
    """The same for population 2."""
    b: Text = None
    """Benefit, in snowdrift-bc."""
    c: Text = None
    """Cost, in snowdrift-bc."""
    set: Annotated[list[str] | None, Parameter(negative=(), json_list=False)] = None
    """A game file's parameter, as name=value. May be repeated."""


@Parameter(name="*", group=_RULE)
@dataclass(kw_only=True)
class RuleFlags:
    rule: Text = None
    """proportional (the paper's, and the default) or fermi."""
    intensity: Text = None
    """The Fermi rule's intensity of selection. Can be swept."""
    mutation: Text = None
    """Probability that a target takes a random strategy instead of imitating. Can be swept."""


@Parameter(name="*", group=_ENSEMBLE)
@dataclass(kw_only=True)
class EnsembleFlags:
    start: Text = None
    """All shares but the last of each population (0.665,0.19), two full vectors (0.2,0.8/0.5,0.5), or random."""
    agents: Text = None
    """N, both populations together. Default: 60000."""
    replicas: Text = None
    """Replicas at each grid point. Default: 200 in a sweep, else 100."""
    seed: Text = None
    """Drawn and recorded if not given."""
    method: Text = None
    """batched (the default) or exact."""
    backend: Text = None
    """auto (the default), cuda, cpu or numpy."""
    threads: Text = None
    """Threads of the cpu back end. Default: all cores."""
    max_mcs: Text = None
    """A replica still changing then is unresolved. Default: 100000."""
    tolerance: Text = None
    """Relative change of a count allowed in one batch. Default: 0.1."""
    burn_in: Text = None
    """Average the shares from this MCS on. Default with mutation: a tenth of --max-mcs."""


@Parameter(name="*")
@dataclass(kw_only=True)
class OutputFlags:
    out: Text = None
    """Save the whole result in this .nc file."""
    overwrite: Switch = False
    """Replace that file if it exists."""
    json: Switch = False
    """Print one JSON document."""
