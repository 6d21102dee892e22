"""Hides Dask from xarray in the command's own process, until a cluster needs it.

Where Dask is installed, xarray loads its arrays as it makes the first dataset. That takes half a second or more, and
the command has no use for them.
"""

import sys
from typing import Any

_modules: dict[str, Any] = sys.modules


def hide() -> None:
    """Python takes a module that is listed as None for one that is not installed."""
    _modules.setdefault("dask", None)


def reveal() -> None:
    if _modules.get("dask", True) is None:
        del _modules["dask"]
