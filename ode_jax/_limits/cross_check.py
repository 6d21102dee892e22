"""Holds a block of a map that ran on a GPU to the CPU, by running a sample of its starts again there.

The two round differently, so their bits cannot be compared, and a start on a basin's boundary may end on either side.
So the verdicts are compared. If any in the sample differs, the CPU runs the whole block, and its result is kept.
"""

from collections.abc import Callable

import numpy as np

from game_model._checks import Bools, Ints
from game_model._host.errors import DeviceMismatch

from .endings import ON_CUDA, REDONE, SETTLED, Endings

_LEAST_SAMPLE = 32
_STARTS_FOR_EACH_CHECKED = 256
_SAME_SINK = 1e-5
"""Two shares of one sink differ by less. That is ten times the distance at which a map tells sinks apart."""
_MOST_ON_BOUNDARIES = 0.25
"""Rounding may decide at most this part of a large block, as where the diagonal of 4 x 4 starts is a separatrix."""


def checked(on_gpu: Endings, run_on_cpu: Callable[[Ints], Endings]) -> tuple[Endings, int]:
    """Returns the endings to keep, and their origin.

    Args:
        on_gpu: The block's endings, as the GPU found them.
        run_on_cpu: It finds the endings of the trajectories at the given places in the block.

    Raises:
        DeviceMismatch: If more of the block differs than rounding can explain.
    """
    count = len(on_gpu.codes)
    size = min(count, max(_LEAST_SAMPLE, count // _STARTS_FOR_EACH_CHECKED))
    # An even sample could fall on one start at every grid point.
    sample = np.sort(np.random.default_rng(count).choice(count, size, replace=False))
    if not _differ(on_gpu, sample, run_on_cpu(sample)).any():
        return on_gpu, ON_CUDA
    on_cpu = run_on_cpu(np.arange(count))
    differing = int(_differ(on_gpu, np.arange(count), on_cpu).sum())
    if differing > max(_MOST_ON_BOUNDARIES * count, _LEAST_SAMPLE):
        raise DeviceMismatch(
            f"The GPU and the CPU disagree on where {differing:,} of {count:,} of the ODE's trajectories end. "
            "That piece of the work was not kept. Please report this with the output of `snowdrift doctor`, and use "
            "--ode-backend cpu."
        )
    return on_cpu, REDONE


def _differ(on_gpu: Endings, places: Ints, on_cpu: Endings) -> Bools:
    has_another_verdict = (on_gpu.codes[places] != on_cpu.codes) | (on_gpu.status[places] != on_cpu.status)
    is_near = (np.abs(on_gpu.shares[places] - on_cpu.shares) <= _SAME_SINK).all(axis=1)
    return has_another_verdict | ((on_cpu.status == SETTLED) & ~is_near)
