"""The one way into this engine for ``analysis``, beside the public names.

What a worker runs lives in this package, since a worker's ``analysis`` may be a user's own module.
"""

from ._agents.ensemble import AgentEnsemble
from ._agents.moments import Moments
from ._agents.runner import CHUNK_ARRAYS as AGENT_CHUNK_ARRAYS
from ._device import audit
from ._device.compiler import compiler_names
from ._device.errors import BackendMissing, DeviceMismatch
from ._device.gpu import device_count, the_gpu
from ._engines import ensemble_of, runner_class
from ._ensemble import Ensemble, GameEnsemble
from ._families import FAMILIES, Family
from ._moments import joined, mean_and_deviation
from ._runner import Runner
from ._simulate import run_ensemble
from ._stretches import PART
from ._work import Span

__all__ = [
    "AGENT_CHUNK_ARRAYS",
    "FAMILIES",
    "PART",
    "AgentEnsemble",
    "BackendMissing",
    "DeviceMismatch",
    "Ensemble",
    "Family",
    "GameEnsemble",
    "Moments",
    "Runner",
    "Span",
    "audit",
    "compiler_names",
    "device_count",
    "ensemble_of",
    "joined",
    "mean_and_deviation",
    "run_ensemble",
    "runner_class",
    "the_gpu",
]
