"""Hides Dask from xarray in the command's own process, until a cluster needs it.

Where Dask is installed, xarray loads its arrays as it makes the first dataset. That takes half a second or more, and
the command has no use for them.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


class _FinderOfAllButDask(PathFinder):
    """Python then behaves just as if Dask were not installed.

    An entry of None in ``sys.modules`` would not do. Some versions of xarray take any entry there for a loaded Dask.
    """

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)


def hide() -> None:
    _replace(PathFinder, _FinderOfAllButDask)


def reveal() -> None:
    _replace(_FinderOfAllButDask, PathFinder)


def _replace(old: Any, new: Any) -> None:
    sys.meta_path[:] = [new if finder is old else finder for finder in sys.meta_path]
