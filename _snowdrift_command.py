"""The entry point of the ``snowdrift`` command.

It stands outside ``analysis`` because users often have an ``analysis.py`` of their own on the path.
"""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path


def main() -> None:
    spec = importlib.machinery.PathFinder.find_spec("analysis", [str(Path(__file__).parent)])
    if spec and spec.loader:
        sys.modules["analysis"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["analysis"])
    from analysis._cli.main import main

    main()
