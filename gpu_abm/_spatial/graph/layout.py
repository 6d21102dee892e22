"""The bridge to the graphs' kernels: their text, their ``Job`` as a NumPy record, and each grid point's row."""

from typing import cast

import numpy as np

from game_model._structures.neighbours import HUB_DEGREE

from ..._device.source import kernel_files, preamble
from ..bundles import Bundles
from ..job import KERNELS, Job, Settings
from ..philox import philox_keys
from . import in_numpy
from .geometry import Network

_FLAGS = (
    *("nodes", "spare", "layers", "own_site", "takes_the_mean", "synchronous", "logistic_threshold", "per_partner"),
    *("linear", "mutates", "graphs", "width", "bundles", "leaves"),
)
JOB = np.dtype(
    [("keys", "u8", (10, 2)), ("burn_in", "i8"), ("bundle_bytes", "i8"), ("strategies", "i4", 2)]
    + [(name, "i4") for name in _FLAGS],
    align=True,
)

_MOST_TRIES = 16
"""Birth-death finds its parents by rejection only where that takes about so many tries at most."""
_SUMS_BYTES = 16


def network_of(settings: Settings) -> Network:
    return cast(Network, settings.geometry)


def cpu_source(job: Job) -> str:
    in_words = (
        ("word_lanes.h", "changes.h", "graph/words.h", "graph/kept_states.h")
        if job.settings.geometry.widest > 1
        else ()
    )
    return _source(job, *in_words, "graph/entry_cpu.cpp")


def cuda_source(job: Job) -> str:
    return _source(job, "graph/entry_cuda.cu")


def _source(job: Job, *entry: str) -> str:
    """All settings but the rule's kind and the number of strategies are data, so that few kernels are ever built."""
    rule = job.settings.rule
    constants = {
        "STRATEGIES": max(job.settings.n_strategies),
        "IN_WORDS": int(job.settings.geometry.widest > 1),
        "HUB_DEGREE": HUB_DEGREE,
        "JOB_BYTES": JOB.itemsize,
    }
    own = f"graph/rules/{rule.step}.h"
    if rule.draws_a_parent:
        steps = ["graph/stream.h", "graph/sum_tree.h", own]
    else:
        steps = ["graph/block.h", own, "graph/steps.h"]
    files = "philox.h", "graph/job.h", "graph/doubles.h", "graph/agents.h", *steps, *entry
    return preamble(constants, samplers=False) + kernel_files(KERNELS, *files)


def leaves(settings: Settings) -> int:
    """Returns the number of leaves in each layer's tree of sums."""
    return 1 << (settings.n_agents - 1).bit_length() if settings.rule.draws_a_parent else 0


def tree_bytes(settings: Settings) -> int:
    return len(settings.n_strategies) * 2 * leaves(settings) * _SUMS_BYTES


def workspace_bytes(settings: Settings, width: int) -> int:
    """Returns the size of a CPU's workspace, which serves one bundle at a time. It has room to be aligned."""
    degrees = np.diff(network_of(settings).neighbours.first).reshape(-1, settings.n_agents)
    if width == 1:
        occurring = np.flatnonzero(np.bincount(degrees.ravel()))
        states = (
            int(occurring[-1]) + 1 + len(settings.n_strategies) * int((2 * occurring + 4).sum())
        )  # see kept_states.h
        return 64 + tree_bytes(settings) + 4 * (settings.sites * max(settings.n_strategies) + states)
    return (
        64
        + 4 * settings.n_agents
        + 4 * width * len(settings.n_strategies) * int((degrees >= HUB_DEGREE).sum(axis=1).max())
    )


def working_bytes(settings: Settings, backend: str, lanes: int) -> int:
    """Returns the host's memory that a job with so many lanes takes beside its bundles."""
    network = network_of(settings)
    if backend == "numpy":
        return in_numpy.working_bytes(settings, lanes)
    for_the_device = 4 * lanes * settings.sites if backend == "cuda" else 0
    return workspace_bytes(settings, min(lanes, network.widest)) + for_the_device


def cpu_arguments(job: Job, bundles: Bundles) -> list[np.ndarray]:
    return [*arguments(job, bundles), np.empty(workspace_bytes(job.settings, bundles.width), np.uint8)]


def arguments(job: Job, bundles: Bundles) -> list[np.ndarray]:
    """What every entry point takes first: the job, the rows, each lane's row, each bundle's replica, and the graphs."""
    settings, network, record = job.settings, network_of(job.settings), np.zeros(1, JOB)
    play, neighbours = network.play, network.neighbours
    values = {
        "keys": philox_keys(settings.seed),
        "burn_in": settings.burn_in,
        "bundle_bytes": bundles.cells[0].nbytes,
        "strategies": (settings.n_strategies[0], settings.n_strategies[-1]),
        "nodes": settings.n_agents,
        "spare": network.spare,
        "layers": play.layers,
        "own_site": play.own_site,
        "takes_the_mean": play.takes_the_mean,
        "synchronous": play.is_synchronous,
        "logistic_threshold": settings.rule.logistic_threshold,
        "per_partner": network.law.needs_xi(),
        "linear": network.law.feels_the_level,
        "mutates": job.payoffs.mutation.any(),
        "graphs": neighbours.graphs,
        "width": bundles.width,
        "bundles": len(bundles.places),
        "leaves": leaves(settings),
    }
    for name, value in values.items():
        record[name] = value
    lanes, replicas = np.ascontiguousarray(job.rows(bundles), np.int32), job.replicas(bundles).astype(np.int64)
    return [record.view(np.uint8), _rows(job), lanes, replicas, neighbours.first, neighbours.adjacent, neighbours.hubs]


def _rows(job: Job) -> np.ndarray:
    """Returns each grid point's row of numbers, as job.h lays it out."""
    table, ties, scales, mutation = job.matrices
    ceilings, by_trial = _ceilings(job)
    by_layer = np.dstack([table.reshape(*ties.shape, -1), ties, 1 - scales, ceilings])
    # The rate is compared in float32, where a GPU would flush a denormal.
    rate = np.where(mutation < 1e-30, 0, mutation).astype(np.float32)
    return np.column_stack([by_layer[:, 0], by_layer[:, -1], rate, by_trial])


def _ceilings(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Returns the greatest payoff of any agent, by [point, layer].

    And by point, whether birth-death finds parents by trial.
    """
    network, n_strategies, table = network_of(job.settings), job.settings.n_strategies, job.matrices.table
    games = np.array([1] if network.play.takes_the_mean else np.add(network.degree_range, network.play.own_site))
    used = [table[:, z, : n_strategies[z], : n_strategies[-1 - z], None] * games for z in range(len(n_strategies))]
    least, most = (np.column_stack([end(own, axis=(1, 2, 3)) for own in used]) for end in (np.min, np.max))
    if (
        not network.replaces_hubs or not np.diff(network.neighbours.first).all()
    ):  # a lone agent's payoff is unlike these
        return most, np.zeros(len(table), bool)
    spread = network.law.log_fitness(most, job.payoffs.scales) - network.law.log_fitness(least, job.payoffs.scales)
    return most, (spread <= np.log(_MOST_TRIES)).all(axis=1)
