"""Finds the four packages that hold the public names, even where a user's own ``analysis.py`` hides one of them."""

import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

_OUR_ANALYSIS = Path(__file__).parents[1] / "analysis" / "__init__.py"
_SPARE_NAME = "_snowdrift_analysis"


def public_name(name: str) -> Any:
    """Returns what this name stands for, from the package that lists it."""
    for package in map(importlib.import_module, ("game_model", "gpu_abm", "ode_jax")):
        if name in package.__all__:
            return getattr(package, name)
    return getattr(_analysis(), name)


@functools.cache
def _analysis() -> ModuleType:
    """Returns our package ``analysis``. If the user has a module of that name, ours is loaded under another."""
    if "analysis" in sys.modules:
        found = getattr(sys.modules["analysis"], "__file__", None)
    else:
        found = getattr(importlib.util.find_spec("analysis"), "origin", None)
    if found and Path(found).resolve() == _OUR_ANALYSIS.resolve():
        return importlib.import_module("analysis")
    spec = importlib.util.spec_from_file_location(_SPARE_NAME, _OUR_ANALYSIS)
    assert spec and spec.loader
    package = sys.modules[_SPARE_NAME] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package
