"""Which back ends work here. Each compiled one runs every family of kernel, and is held to what that must give."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_abm
from game_model import Graph, Lattice, preset
from game_model._host.threads import in_threads
from gpu_abm._pieces import FAMILIES, BackendMissing, Family, the_gpu

_REPLICAS = 2000
_DEVIATIONS = 5
_SAMPLED_RUNS: dict[str, dict[str, Any]] = {
    "batched": {"agents": 10_000},
    "exact": {"agents": 100, "method": "exact"},
    "lattice": {"lattice": Lattice(5), "max_mcs": 12},
    "graph": {"graph": Graph.family("star:25", payoff="sum"), "max_mcs": 4},
}

_WRONG = {
    "cpu": "Its results are WRONG: they are not the known ones. Do not use it, and please report this. The compiler or "
    "its flags may be at fault: try another, by CXX.",
    "cuda": "Its results are WRONG: they are not the CPU's. Use --backend cpu, and please report this. If you know the "
    "difference to be harmless, --allow-mismatch lets a run go on, and its result records that.",
}

Row = dict[str, Any]


def examine() -> dict[str, Any]:
    """``sound`` is false if a back end is here, and fails or is wrong. One that is missing does not count."""
    # Threads, since each family waits for a compiler of its own.
    on_cpu = list(in_threads(lambda family, _: _judged(family, "cpu"), FAMILIES, None))
    has_cpu = {row["family"]: row["verdict"] == "right" for row in on_cpu}
    on_gpu = in_threads(lambda family, _: _judged(family, "cuda", has_cpu[family.name]), FAMILIES, None)
    families = [*on_gpu, *on_cpu]
    backends = [_verdict(name, [row for row in families if row["backend"] == name]) for name in ("cuda", "cpu")]
    if backends[0]["works"] and not all(has_cpu.values()):
        backends[0]["detail"] = "But without cpu, it was NOT checked at sizes that fill it, and no job on it will be."
    working = [row["backend"] for row in backends if row["works"]]
    checks = list(_sampled_beside_numpy(working[-1])) if working else []
    backends.append(_numpy_verdict(checks))
    return {
        "auto": next((row["backend"] for row in families if row["replicas"]), "numpy"),
        "sound": all(row["works"] or row["missing"] for row in backends),
        "device": _device(),
        "backends": backends,
        "families": families,
        "checks": checks,
    }


def _device() -> dict[str, Any] | None:
    try:
        return the_gpu().described()
    except gpu_abm.BackendError:  # the verdict on cuda gives the reason
        return None


def _judged(family: Family, backend: str, beside_cpu: bool = False) -> Row:
    """Its small job must give the known bits. ``beside_cpu``, jobs that fill the device must give that back end's."""
    row: Row = {"backend": backend, "family": family.name, "verdict": "right", "detail": "", "replicas": 0}
    try:
        for changes in [{}, *(family.filling(the_gpu()) if beside_cpu else [])]:
            result = family.run(backend, allow_mismatch=True, **changes)
            expected = family.digest(family.run("cpu", **changes)) if changes else family.pinned
            row["replicas"] += result.mcs.size
            if family.digest(result) != expected or json.loads(result.attrs.get("device_check", "{}")).get("differing"):
                return {**row, "verdict": "WRONG", "detail": _WRONG[backend]}
    except gpu_abm.BackendError as error:
        return {**row, "verdict": "not run" if isinstance(error, BackendMissing) else "FAILS", "detail": str(error)}
    return row


def _verdict(backend: str, rows: list[Row]) -> Row:
    """Families with one fault are named together."""
    names_by_fault: dict[str, list[str]] = {}
    for row in rows:
        if row["verdict"] != "right":
            names_by_fault.setdefault(row["detail"], []).append(row["family"])
    details = [
        fault if len(names) == len(rows) else f"In {'; '.join(names)}: {fault}"
        for fault, names in names_by_fault.items()
    ]
    missing = bool(details) and all(row["verdict"] in ("right", "not run") for row in rows)
    return {"backend": backend, "works": not details, "missing": missing, "detail": " ".join(details)}


def _numpy_verdict(checks: list[Row]) -> Row:
    apart = [check["method"] for check in checks if not check["agree"]]
    detail = f"Its results are WRONG in {', '.join(apart)}. Do not use it, and please report this." if apart else ""
    if not checks:
        detail = "It needs nothing, but there is no other back end to compare it with."
    return {"backend": "numpy", "works": not apart, "missing": False, "detail": detail}


def _sampled_beside_numpy(backend: str) -> Iterator[Row]:
    """``numpy`` draws in its own way, so small versions of Figure 5 are compared by their means."""
    for method, options in _SAMPLED_RUNS.items():
        samples = []
        for name in (backend, "numpy"):
            run = gpu_abm.simulate(preset("fig5"), (0.64, 0.2), replicas=_REPLICAS, seed=1, backend=name, **options)
            samples.append(np.stack([run.counts_1.values[:, 0] > 0, run.mcs.values]))
        noise = np.sqrt(sum(sample.var(axis=1) for sample in samples)) / math.sqrt(_REPLICAS)
        gap = float((np.abs(samples[0].mean(axis=1) - samples[1].mean(axis=1)) / np.maximum(noise, 1e-12)).max())
        yield {
            "pair": f"{backend} and numpy",
            "method": method,
            "standard_errors_apart": gap,
            "same_replicas": bool(np.array_equal(samples[0], samples[1])),
            "agree": gap < _DEVIATIONS,
        }
