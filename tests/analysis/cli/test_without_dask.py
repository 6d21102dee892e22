import subprocess
import sys

PROGRAM = """
import importlib.metadata, importlib.util, sys
from analysis._cli import without_dask

without_dask.hide()
import xarray
xarray.Dataset(coords={"x": [1, 2]})
# Versions of xarray look for Dask in one or the other of these two ways.
print(importlib.util.find_spec("dask") is None, "dask" not in sys.modules, bool(importlib.metadata.version("xarray")))
without_dask.reveal()
import dask
"""


def test_a_hidden_dask_is_like_one_that_is_not_installed():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["True"] * 3), done.stderr
