"""With this folder on PYTHONPATH, a process that imports CuPy gets the stand-in device.

So whole commands, such as `scripts/on-gpu`, can be tried with no GPU. It needs the `nvrtc` extra.
"""

import importlib.util
import sys
from pathlib import Path


class StandInFinder:
    def find_spec(self, name, path=None, target=None):
        return importlib.util.spec_from_loader(name, self) if name == "cupy" else None

    def create_module(self, spec):
        return None

    def exec_module(self, module):
        # The stand-in takes NVRTC from the real CuPy, which is loaded first.
        sys.meta_path.remove(self)
        del sys.modules["cupy"]
        importlib.import_module("cupy.cuda").nvrtc.getSupportedArchs()  # its first call needs the real CuPy
        sys.path.append(str(Path(__file__).parents[1]))
        from cupy_stand_in import StandIn

        sys.modules["cupy"] = StandIn()


sys.meta_path.insert(0, StandInFinder())
