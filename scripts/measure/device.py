"""What can be seen of the GPU kernels without a GPU: the compiler's report, and how full their warps are."""

import sys
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np
import nvrtc
from cupy_stand_in import StandIn

from game_model import preset
from game_model._model import Model
from game_model._moves import all_moves
from gpu_abm._device.gpu import NVRTC_OPTIONS
from gpu_abm._well_mixed import layout
from gpu_abm._well_mixed.cuda_backend import CudaBackend

from .ensembles import ensemble
from .timing import Row

WARP = 32


def kernels() -> Iterator[Row]:
    if not nvrtc.SUPPORTED:
        yield Row("GPU kernels", "not run: no NVRTC")
        return
    for name in ("fig5", "fig1"):
        moves = all_moves(Model.checked(preset(name)))
        source = layout.cuda_source(moves, False)
        for architecture in sorted(set(nvrtc.ARCHITECTURES) & set(nvrtc.SUPPORTED)):
            built = nvrtc.compile_kernels(source, NVRTC_OPTIONS, architecture)
            both = built["batches"], built["events"]
            spills, local, doubles = (
                max(getattr(kernel, field) for kernel in both)
                for field in ("spill_bytes", "local_bytes", "float64_instructions")
            )
            found = f"{both[0].registers} and {both[1].registers} registers, "
            found += f"{spills} B spilled, {local} B local, {doubles} float64"
            work = "{} x {} batches and events, sm_{}".format(*moves.sizes, architecture)
            yield (
                Row(work, found, "no spills or local", not spills and not local)
                if moves.sizes == (2, 2)
                else Row(work, found)
            )
    for method, agents in (("batched", 60_000), ("exact", 2000)):
        for kind, share in useful_lanes(method, agents).items():
            yield Row(
                f"useful lanes in `{kind}`, 1,000 r x 100 `{method}`, N = {agents:,}",
                f"{share:.1%}",
                "above 85%",
                share > 0.85,
            )


def useful_lanes(method: str, agents: int) -> dict[str, float]:
    """Batches or events made, over 32 times those of each warp's busiest lane, summed over all launches."""
    cupy, dtype, totals = StandIn(), layout.replica_dtype(4, False), {"batches": np.zeros(2), "events": np.zeros(2)}

    def count(name: str, arguments: tuple[Any, ...], launch: Callable[[], None]) -> None:
        if name == "start":
            return launch()
        _, _, replicas, _, _, queues, lengths, step, capacity = arguments
        kind, work = int(name == "batches"), replicas.memory.view(dtype)[name]
        queue = queues.memory.reshape(2, 2, capacity)[step % 2, kind, : lengths.memory[step, kind]].copy()
        before = work[queue]
        launch()
        warps = np.pad(work[queue] - before, (0, -queue.size % WARP)).reshape(-1, WARP)
        totals[name] += warps.sum(), WARP * warps.max(axis=1).sum()

    cupy.around_launch = count
    whole = ensemble(preset("fig3", r=np.linspace(0.33, 0.77, 1000)), None, 100, method, agents)
    with mock.patch.dict(sys.modules, cupy=cupy):
        CudaBackend().run(whole.job(whole.whole, "cuda"), lambda _: None)
    return {name: float(useful / offered) for name, (useful, offered) in totals.items() if offered}
