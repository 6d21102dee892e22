"""Which back ends work here, and whether they agree with each other."""

import itertools
from typing import Any

import numpy as np

import gpu_abm
from game_model import Lattice, preset
from game_model._options import BACKENDS

_REPLICAS = 2000
_DEVIATIONS = 5
_RUNS: dict[str, dict[str, Any]] = {
    "batched": {"agents": 10_000},
    "exact": {"agents": 100, "method": "exact"},
    "lattice": {"lattice": Lattice(4), "max_mcs": 12},
}


def examine() -> dict[str, Any]:
    """Runs small versions of Figure 5, by both methods and on a lattice, on each back end, and compares every pair."""
    backends, runs = [], {}
    for name in BACKENDS:
        try:
            runs[name] = [
                gpu_abm.simulate(preset("fig5"), (0.665, 0.19), replicas=_REPLICAS, seed=1, backend=name, **options)
                for options in _RUNS.values()
            ]
            backends.append({"backend": name, "works": True, "detail": ""})
        except gpu_abm.BackendError as error:
            backends.append({"backend": name, "works": False, "detail": str(error)})

    checks = []
    for one, other in itertools.combinations(runs, 2):
        for method, first, second in zip(_RUNS, runs[one], runs[other], strict=True):
            samples = [np.stack([run.counts_1.values[:, 0] > 0, run.mcs.values]) for run in (first, second)]
            noise = np.sqrt(sum(sample.var(axis=1) for sample in samples) / _REPLICAS)
            gap = float((np.abs(samples[0].mean(axis=1) - samples[1].mean(axis=1)) / np.maximum(noise, 1e-12)).max())
            checks.append(
                {
                    "pair": f"{one} and {other}",
                    "method": method,
                    "standard_errors_apart": gap,
                    "same_replicas": bool(np.array_equal(samples[0], samples[1])),
                    "agree": gap < _DEVIATIONS,
                }
            )
    return {"auto": next(iter(runs)), "backends": backends, "checks": checks}
