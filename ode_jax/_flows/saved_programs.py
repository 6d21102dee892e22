"""Keeps JAX's compiled programs for the CPU in the cache folder, so that a later process need not trace them again.

JAX's own cache saves only the compilation, and finds a program by tracing it. Here a program is found by all that
its trace depends on: our source, the formulas, the shapes of the arguments, JAX's version and the processor.
"""

import functools
import hashlib
import logging
import os
import pickle
import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.xla_metadata import set_xla_metadata

import game_model
from game_model._host.leftovers import temporary
from game_model._host.machine import cache_folder, processor_key

from . import devices
from .of_formulas import GrowthFormulas

_OPTIONS = {
    # Each thread has a batch of its own, which XLA must not split across the cores again.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    # Higher levels take up to half as long again to compile. Only large tables run faster for it, by a fifth.
    "xla_backend_optimization_level": 1,
}
_ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
"""XLA marks a tiny loop in this way, to compile it as one function. Otherwise its runtime starts each operation by
itself, which takes longer than the operation does on a few dozen numbers."""
_MOST_IN_MEMORY = 256
_DIGEST_BYTES = 32

_log = logging.getLogger("snowdrift")


class SavedProgram:
    """Like ``jax.jit`` of a function, on the CPU. Its ``name`` must be its own among ours."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._name, self._function, self._lock = name, function, threading.Lock()
        self._compiled = functools.lru_cache(_MOST_IN_MEMORY)(self._loaded_or_compiled)

    def __call__(self, *arguments: Any) -> Any:
        arrays, structure = jax.tree.flatten(arguments)
        with self._lock:  # A second thread waits for the first one's program.
            program = self._compiled(structure, tuple(map(_kind_of, arrays)))
        return program(*arrays)

    def _loaded_or_compiled(self, structure: Any, kinds: tuple[Any, ...]) -> Any:
        path = self._path(structure, kinds)
        if path and path.exists():
            try:
                return _load(path, len(kinds))
            except Exception as error:  # damage shows as any of a dozen errors
                _log.warning("The saved ODE program %s did not load (%.200s). It is compiled again.", path, error)

        def flat(*arrays: Any) -> Any:
            return set_xla_metadata(jax.jit(self._function)(*jax.tree.unflatten(structure, arrays)), **_ONE_KERNEL)

        if path:
            # A program that came from JAX's own cache cannot be saved again. That cache knows none of this name.
            flat.__name__ = f"program_{secrets.token_hex(8)}"
        shapes = (jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type) for kind in kinds)
        program = jax.jit(flat, compiler_options=_OPTIONS).lower(*shapes).compile()
        if path:
            try:
                _save(path, program)
            except Exception as error:  # a full disk, or a version of JAX that cannot save it
                _log.warning("The ODE's program was not saved (%.200s), so the next run compiles it too.", error)
        return program

    def _path(self, structure: Any, kinds: tuple[Any, ...]) -> Path | None:
        """Returns None if a user's own rule takes part, since its code is not among our source."""
        formulas = _formulas_in(jax.tree.unflatten(structure, kinds))
        if any(not isinstance(own.rule, type) or not own.rule.__module__.startswith("game_model.") for own in formulas):
            return None
        versions = jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS"), processor_key(), _our_source()
        key = repr((self._name, str(structure), formulas, kinds, versions))
        return cache_folder(writable=True) / "ode" / hashlib.sha256(key.encode()).hexdigest()[:40]


def _kind_of(argument: Any) -> Any:
    """Returns JAX's type of the argument. JAX takes longer to find an array's than to run a few steps."""
    if isinstance(argument, np.ndarray):
        return _kind_of_array(argument.shape, argument.dtype)
    return jax.typeof(argument)


@functools.lru_cache(_MOST_IN_MEMORY)
def _kind_of_array(shape: tuple[int, ...], dtype: np.dtype) -> Any:
    return jax.ShapeDtypeStruct(shape, dtype)


def _formulas_in(tree: Any) -> list[GrowthFormulas]:
    if isinstance(tree, tuple):
        return [formulas for part in tree for formulas in _formulas_in(part)]
    return [tree] if isinstance(tree, GrowthFormulas) else []


@functools.cache
def _our_source() -> str:
    """Returns a hash of the two packages whose code is traced."""
    packages = Path(__file__).parents[1], Path(game_model.__file__).parent
    files = sorted(path for package in packages for path in package.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def _save(path: Path, program: Any) -> None:
    code, _, results = serialize_executable.serialize(program)
    contents = pickle.dumps((code, results))
    path.parent.mkdir(parents=True, exist_ok=True)
    with temporary(path.with_name(f".{secrets.token_hex(8)}")) as partial:
        partial.write_bytes(hashlib.sha256(contents).digest() + contents)
        partial.replace(path)


def _load(path: Path, arrays: int) -> Any:
    stored = path.read_bytes()
    if hashlib.sha256(contents := stored[_DIGEST_BYTES:]).digest() != stored[:_DIGEST_BYTES]:
        raise ValueError("it is damaged")
    code, results = pickle.loads(contents)
    arguments, device = jax.tree.structure(((0,) * arrays, {})), devices.device_of("cpu")
    return serialize_executable.deserialize_and_load(code, arguments, results, device.client, [device])
