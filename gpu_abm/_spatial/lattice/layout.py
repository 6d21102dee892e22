"""The bridge to the kernel source: its text, its ``Job`` as a NumPy record, and each grid point's row of numbers."""

import numpy as np

from game_model._structures.lattice import MAX_SIDE, neighbours, partners

from ..._device.source import kernel_files, macros, preamble
from ..bundles import Bundles, planes_for
from ..job import KERNELS, Job, Settings
from ..philox import philox_keys
from .schedule import lattice_of

_FLAGS = ("side", "layers", "logistic_threshold", "width", "bundles")
JOB = np.dtype(
    [("keys", "u8", (10, 2)), ("burn_in", "i8"), ("bundle_bytes", "i8"), ("strategies", "i4", 2)]
    + [(n, "i4") for n in _FLAGS],
    align=True,
)

CPU_FILES = (
    "word_lanes.h",
    "lattice/words.h",
    "lattice/block.h",
    "changes.h",
    "lattice/kept_counts.h",
    "lattice/ranks.h",
    "lattice/entry_cpu.cpp",
)

UPDATE_BYTES = 32
"""An entry in a GPU's schedule has this size."""


def cpu_source(job: Job) -> str:
    return macros({"BUNDLE_WIDTHS": sum(job.settings.widths)}, with_the_platform=False) + _source(job, *CPU_FILES)


def cuda_source(job: Job) -> str:
    return _source(job, "lattice/entry_cuda.cu", "lattice/blocks.cu", "lattice/waves.cu")


def _source(job: Job, *entry: str) -> str:
    """The rest of the settings are data, so that few kernels are ever built."""
    settings = job.settings
    around = np.array(neighbours(lattice_of(settings))) + 1
    constants = {
        "STRATEGIES": max(settings.n_strategies),
        "PLANES": planes_for(max(settings.n_strategies)),
        "NEIGHBOURS": len(around),
        "STEPS_DOWN": around[:, 0] @ 4 ** np.arange(len(around)),
        "STEPS_ACROSS": around[:, 1] @ 4 ** np.arange(len(around)),
        "BEST": int(settings.rule.takes_the_best),
        "OWN_SITE": int(bool(lattice_of(settings).own_site)),
        "SYNCHRONOUS": int(settings.synchronous),
        "MUTATES": int(job.matrices.mutation.any()),
        "FINE": int(_rows(job)[1].any()),
        "MAX_SIDE": MAX_SIDE,
        "JOB_BYTES": JOB.itemsize,
        "UPDATE_BYTES": UPDATE_BYTES,
    }
    files = "philox.h", "lattice/schedule.h", "lattice/update.h", *entry
    return preamble(constants, samplers=False) + kernel_files(KERNELS, *files)


def arguments(job: Job, bundles: Bundles) -> list[np.ndarray]:
    """What every entry point takes first: the job, the rows, each lane's row, and each bundle's replica."""
    if bundles.width not in job.settings.widths:
        raise RuntimeError(
            f"The lattice's kernel was built for no bundle of {bundles.width} lanes. Please report this."
        )
    settings, lattice, record = job.settings, lattice_of(job.settings), np.zeros(1, JOB)
    lanes = np.ascontiguousarray(job.rows(bundles), np.int32)
    values = {
        "keys": philox_keys(settings.seed),
        "burn_in": settings.burn_in,
        "bundle_bytes": bundles.cells[0].nbytes,
        "strategies": (settings.n_strategies[0], settings.n_strategies[-1]),
        "side": lattice.side,
        "layers": lattice.layers,
        "logistic_threshold": settings.rule.logistic_threshold,
        "width": bundles.width,
        "bundles": len(bundles.places),
    }
    for name, value in values.items():
        record[name] = value
    return [record.view(np.uint8), _rows(job)[0], lanes, job.replicas(bundles).astype(np.int64)]


def _rows(job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Returns each grid point's row of numbers as update.h lays it out, and whether each point is *fine*.

    float32 sums give a gain to 1e-6 of the payoffs' range. Where that is not enough, the payoffs are split into a
    coarse part, whose sums are exact, and the rest. That gives 1e-11. At other points the rest is zero, and changes
    no bit, so a point's replicas never depend on the others in its bundle.
    """
    payoffs, games = job.matrices.table, len(partners(lattice_of(job.settings)))
    reach = payoffs.max(axis=(2, 3)) * games
    gaps = np.diff(np.sort(payoffs.reshape(*reach.shape, -1)), axis=-1) * games
    rounding = 4e-7 if payoffs.shape[-1] == 2 else 1e-6  # bounds, for five roundings and for a sum over partners
    fine = ((gaps > job.matrices.ties[..., None]) & (gaps < 1e-3 * reach[..., None])).any(axis=-1) | (
        rounding * reach > 1e-4
    )
    fine |= job.settings.rule.takes_the_best
    unit = np.exp2(np.ceil(np.log2(np.maximum(reach, 1e-20))) - 22)[..., None, None]
    coarse = np.where(fine[..., None, None], np.rint(payoffs / unit) * unit, payoffs)
    parts = [coarse, payoffs - coarse]
    if payoffs.shape[-1] == 2 and not job.settings.rule.takes_the_best:
        # The second strategy's lead over the first is linear in each one's count of second-strategy partners.
        for part in parts:
            (a, b), (c, d) = np.moveaxis(part.copy(), (2, 3), (0, 1))
            part[..., 0, 0], part[..., 0, 1], part[..., 1, 0] = games * (c - a), a - b, d - c
    else:
        for part in parts:
            part[..., 1:] -= part[..., :1]
            part[..., 0] *= games
    margin = job.matrices.ties + reach * np.where(fine, 1e-12, rounding)
    doubt = fine * 2 * games * unit[..., 0, 0]
    by_layer = np.concatenate(
        [*(part.reshape(*reach.shape, -1) for part in parts), margin[..., None], doubt[..., None]], axis=-1
    )
    rows = np.hstack([by_layer[:, 0], by_layer[:, -1], job.matrices.mutation[:, None]])
    # A GPU would flush a denormal, and a CPU would not.
    return np.where(np.abs(rows) < 1e-30, 0, rows).astype(np.float32), fine.any(axis=1)


def working_bytes(settings: Settings, backend: str, lanes: int) -> int:
    """Returns the host's memory that a job takes beside its bundles. Only NumPy unpacks them."""
    return 3 * lanes * settings.sites * (1 + settings.synchronous) if backend == "numpy" else 0
