"""Where trajectories end. Each is integrated only until its limit is certain, with no fixed horizon.

A trajectory has ended when one of these holds:

- *Trapped.* Each population's leading strategy beats all others, and would still if the other population's
  minority switched to whatever suits it least. Both then grow for ever, and the limit is that corner.
- *Frozen.* The strategies above 1e-13 tie among themselves, and none of the others is growing.
- *Balanced.* Gains and losses cancel. That is a limit only if the Jacobian shows a sink, which the replicator
  equation never has off its corners. Otherwise the start was on a separatrix, and is unresolved.

The steps are diffrax's Tsit5, taken in legs. Between legs the live trajectories are packed together.
"""

import functools
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import log_softmax

from game_model._checks import Bools, Floats, Ints
from game_model._model import Model
from game_model._outcomes import outcome_codes
from game_model._starts import Shares
from game_model._two_by_two import conserved, first_advantages, has_saddle, indifference

from ._batches import in_batches, take
from ._field import Field, Pair, growth, imitation_growth, prepare, shares, table_size

RUNNING, TRAPPED, FROZEN, BALANCED = range(4)

_EXTINCT = 1e-13
_BALANCE = 1e-7


class _Progress(NamedTuple):
    logs: Pair
    step: Any
    verdict: Any


def limits(model: Model, time_scale: str, points: Ints, start: Shares, max_steps: int) -> tuple[Ints, Floats]:
    """Each trajectory's outcome code, and its limit (or, if unresolved, where it stopped) [trajectory, strategy]."""
    field, first_logs, _ = prepare(model, time_scale, points, start)
    batch = int(np.clip(2**18 // table_size(model), 16, 1024))
    verdict = in_batches(_first_verdicts, (first_logs, field), 4 * batch)
    logs = first_logs[0].copy(), first_logs[1].copy()
    step = np.full(len(points), 1e-17 if model.mutates else 0.5)
    live = moved = np.flatnonzero(verdict == RUNNING)
    # A sink can be seen to balance only if the solver's own jitter is well below that test's threshold.
    taken, tolerance = 0, 1e-8 if model.is_replicator else 1e-10
    while live.size and taken < max_steps:
        leg = min(max(4, taken // 2), max_steps - taken)
        after = in_batches(
            functools.partial(_leg, steps=leg, tolerance=tolerance),
            take((_Progress(logs, step, verdict), field), live),
            batch,
        )
        (logs[0][live], logs[1][live]), step[live], verdict[live] = after
        live, taken = live[after.verdict == RUNNING], taken + leg

    resolved = (verdict == TRAPPED) | (verdict == FROZEN)
    ends = [np.zeros(part.shape) for part in logs]
    open_ended = np.flatnonzero(verdict != TRAPPED)
    for end, part, present in zip(ends, logs, field.present, strict=True):
        masked = np.where(present, part, -np.inf)
        end[np.arange(len(end)), masked.argmax(axis=1)] = 1
        end[open_ended] = np.exp(log_softmax(masked[open_ended], axis=1))
        end[(verdict == FROZEN)[:, None] & (end <= _EXTINCT)] = 0
    alive = [(end > _EXTINCT) | (model.mutation(points) > 0)[:, None] for end in ends]
    if model.is_replicator and model.sizes == (2, 2):
        resolved[moved[_too_close_to_call(*take((field, first_logs, logs), moved))]] = False
    elif not model.is_replicator and (balanced := np.flatnonzero(verdict == BALANCED)).size:
        eigenvalues = np.linalg.eigvals(in_batches(_jacobians, take((logs, field), balanced), batch))
        freedom = alive[0][balanced].sum(axis=1) + alive[1][balanced].sum(axis=1) - 2
        resolved[balanced] = (eigenvalues.real < -_BALANCE).sum(axis=1) == freedom
    return outcome_codes(alive[0], alive[1], resolved), np.concatenate(ends, axis=1)


def _too_close_to_call(field: Field, first: Pair, last: Pair) -> Bools:
    """Starts that are nearer to the separatrix than the solver's own error, both measured in the conserved H."""
    a, b = first_advantages(field.advantage)
    with np.errstate(all="ignore"):
        before, after = (
            conserved(a, b, *(u - np.logaddexp(u[:, :1], u[:, 1:]) for u in logs)) for logs in (first, last)
        )
        saddle = conserved(a, b, np.log(indifference(b)), np.log(indifference(a)))
        close = np.abs(before - saddle) <= 2 * np.abs(after - before) + 1e-14
    return close & has_saddle(a, b) & field.present[0].all(axis=1) & field.present[1].all(axis=1)


def _verdict(logs: Pair, field: Field, rates: Pair) -> Any:
    state = shares(logs, field)
    mutation = 0.0 if field.mutation is None else field.mutation
    alive = [(part > _EXTINCT) | (mutation > 0) for part in state]
    trapped = frozen = jnp.asarray(mutation == 0)
    balanced = fading = jnp.asarray(True)
    for z, advantage in enumerate(field.advantage):
        own, other, size = state[z], state[1 - z], jnp.abs(advantage)
        fading &= jnp.all(alive[z] | (rates[z] <= 0))
        frozen &= jnp.all(~alive[z] | (imitation_growth(size, alive[z], alive[1 - z]) == 0))
        gross = imitation_growth(size, own, other) + mutation
        balanced &= jnp.all(~alive[z] | (jnp.abs(rates[z]) <= _BALANCE * gross))
        trapped &= advantage.ndim == 3 and _leader_is_safe(
            advantage, own, other, field.present[z], field.present[1 - z]
        )
    return jnp.where(
        trapped, TRAPPED, jnp.where(fading & frozen, FROZEN, jnp.where(fading & balanced, BALANCED, RUNNING))
    )


def _leader_is_safe(advantage: Any, own: Any, other: Any, present: Any, other_present: Any) -> Any:
    leader, other_leader = jnp.arange(len(own)) == own.argmax(), jnp.arange(len(other)) == other.argmax()
    margins = sum(advantage[a] * leader[a] for a in range(len(own)))
    against_leader = jnp.where(other_leader, margins, 0).sum(axis=1)
    worst = jnp.where(other_present, margins, jnp.inf).min(axis=1)
    minority = jnp.where(other_leader, 0, other).sum()
    # The margin keeps a start on the saddle itself from being trapped by rounding.
    safe = (against_leader > 0) & ((1 - minority) * against_leader * (1 - _BALANCE) + minority * worst > 0)
    return jnp.all(safe | leader | ~present)


# With the trajectory as the last axis, XLA's loops run along it in vector registers.
_growths = jax.vmap(growth, in_axes=(None, -1, -1), out_axes=-1)
_verdicts = jax.vmap(_verdict, in_axes=-1)


def _trajectory_last(tree: Any) -> Any:
    return jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), tree)


@jax.jit
def _first_verdicts(rows: tuple[Pair, Field]) -> Any:
    logs, field = _trajectory_last(rows)
    return _verdicts(logs, field, _growths(0.0, logs, field))


@jax.jit
def _leg(rows: tuple[_Progress, Field], steps: Any, tolerance: Any) -> _Progress:
    progress, field = _trajectory_last(rows)

    def times(rates: Pair, factor: Any) -> Pair:
        return rates[0] * factor, rates[1] * factor

    # One solver step of length 1 moves each trajectory by its own step, which scales its field.
    solver: Any = diffrax.Tsit5()
    term: Any = diffrax.ODETerm(lambda time, logs, step: times(_growths(time, logs, field), step))

    def advance(loop: tuple[Any, _Progress, Pair]) -> tuple[Any, _Progress, Pair]:
        taken, now, rates = loop
        logs, errors, _, (_, slopes), _ = solver.step(
            term, 0.0, 1.0, now.logs, now.step, (False, times(rates, now.step)), False
        )
        error = (
            jnp.maximum(*(jnp.max(jnp.abs(errors[z]) / (1 + jnp.abs(now.logs[z])), axis=0) for z in (0, 1))) / tolerance
        )
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        step = jnp.minimum(now.step * jnp.clip(0.9 * jnp.exp(-0.2 * jnp.log(error)), 0.2, 10), 1e100)
        new_rates = times(slopes, 1 / now.step)
        new, old = (logs, _verdicts(logs, field, new_rates), new_rates), (now.logs, now.verdict, rates)
        accepted = (error <= 1) & (now.verdict == RUNNING)
        logs, verdict, rates = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)
        return taken + 1, _Progress(logs, step, verdict), rates

    first = (0, progress, _growths(0.0, progress.logs, field))
    last = jax.lax.while_loop(lambda loop: (loop[0] < steps) & jnp.any(loop[1].verdict == RUNNING), advance, first)
    return jax.tree.map(jnp.transpose, last[1])


@jax.jit
@jax.vmap
def _jacobians(rows: tuple[Pair, Field]) -> Any:
    logs, field = rows
    k = len(logs[0])
    return jax.jacfwd(lambda flat: jnp.concatenate(growth(0.0, (flat[:k], flat[k:]), field)))(jnp.concatenate(logs))
