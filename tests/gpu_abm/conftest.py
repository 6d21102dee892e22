import os
import re
import sys

import nvrtc
import pytest
from cupy_stand_in import StandIn

import gpu_abm
from gpu_abm._device.gpu import device_count


def pytest_runtest_setup(item):
    if item.get_closest_marker("nvrtc") and not nvrtc.SUPPORTED and not os.environ.get("CI"):
        pytest.skip("needs the nvrtc extra")


@pytest.fixture(
    params=[pytest.param("stand-in", marks=pytest.mark.nvrtc), pytest.param("device", marks=pytest.mark.gpu)]
)
def device(request, monkeypatch):
    if request.param == "stand-in":
        monkeypatch.setitem(sys.modules, "cupy", StandIn())
        return
    try:
        device_count()
    except gpu_abm.BackendError as error:
        if re.search(r"(?<!not )\bgpu\b", request.config.option.markexpr):
            pytest.fail(f"The GPU tests were asked for, but {error}", pytrace=False)
        pytest.skip("needs a GPU")
