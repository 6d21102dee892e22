"""What can be seen of the GPU kernels without a GPU: the compiler's report, and how full their warps are."""

import collections
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import nvrtc
from cupy_stand_in import StandIn

from game_model import preset
from game_model._model.model import Model
from game_model._options import Options
from gpu_abm._device.gpu import NVRTC_OPTIONS
from gpu_abm._well_mixed import layout
from gpu_abm._well_mixed.cuda_backend import CudaBackend
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble

from ..verdicts import Row, not_run
from .device_use import installed

WARP = 32


def kernels() -> Iterator[Row]:
    if not nvrtc.SUPPORTED:
        yield not_run("GPU kernels", "no NVRTC")
        return
    for name in ("fig5", "fig1"):
        chain = nvrtc.whole_chain(preset(name))
        moves, source = chain.moves, layout.cuda_source(chain, False)
        for architecture in sorted(set(nvrtc.ARCHITECTURES) & set(nvrtc.SUPPORTED)):
            built = nvrtc.compile_kernels(source, NVRTC_OPTIONS, architecture)
            both = built["batches"], built["events"]
            spills, local, doubles = (
                max(getattr(kernel, field) for kernel in both)
                for field in ("spill_bytes", "local_bytes", "float64_instructions")
            )
            found = f"{both[0].registers} and {both[1].registers} registers, "
            found += f"{spills} B spilled, {local} B local, {doubles} float64"
            work = "{} x {} batches and events, sm_{}".format(*moves.n_strategies, architecture)
            yield (
                Row(work, found, "no spills or local", not spills and not local)
                if moves.n_strategies == (2, 2)
                else Row(work, found)
            )
    for method, agents, max_mcs in (("batched", 60_000, 500), ("exact", 6000, 10)):
        for kind, share in busy_lanes(method, agents, max_mcs).items():
            yield Row(f"busy lanes in `{kind}`, 4 r x 32 `{method}`, N = {agents:,}", f"{share:.0%}")


def busy_lanes(method: str, agents: int, max_mcs: int) -> dict[str, float]:
    """Instructions that the lanes of the PTX execute, over 32 times those that their warps issue."""
    cupy, totals = StandIn(traced=True), collections.defaultdict(lambda: np.zeros(2))

    def count(name: str, arguments: tuple[Any, ...], launch: Callable[[], None]) -> None:
        launch()
        totals[name] += [cupy.library.take_count(which) for which in (0, 1)]

    cupy.around_launch = count
    options = Options(agents=agents, replicas=32, method=method, seed=1, max_mcs=max_mcs)
    whole = WellMixedEnsemble.checked(Model.checked(preset("fig3", r=np.linspace(0.33, 0.77, 4))), options)
    with installed(cupy):
        CudaBackend().run(whole.job(whole.whole), lambda _: None)
    return {name: float(done / (WARP * issued)) for name, (done, issued) in totals.items() if name in layout.TURNS}
