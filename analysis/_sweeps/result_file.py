"""Writes sweep.nc, streaming the replicas from the checkpoint so that they are never all in memory."""

import errno
import io
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from gpu_abm._pieces import Span

from .._results.files import netcdf_bytes, replacing
from .checkpoint import Checkpoint
from .study import Study

_BYTES_OF_HEADERS = 2**16


def write_sweep(path: Path, summary: xr.Dataset, study: Study, checkpoint: Checkpoint) -> None:
    """Writes the summary, and then appends every replica unless the study keeps none."""
    with replacing(path) as partial:
        partial.write_bytes(netcdf_bytes(summary))
        if study.options.summary_only or not study.ensemble.replicas:
            return
        needed = len(study.ensemble.whole) * study.bytes_per_replica + _BYTES_OF_HEADERS
        if shutil.disk_usage(path.parent).free < needed:
            raise OSError(errno.ENOSPC, f"No space left for {needed / 1e6:,.1f} MB", str(path))
        with _ForgivingFile(partial, "r+") as raw:
            try:
                with h5netcdf.File(raw, "a") as file:
                    _add_replicas(file, study, checkpoint)
            finally:
                if raw.failure:
                    raise raw.failure


class _ForgivingFile(io.FileIO):
    """HDF5 cannot close a file after a failed write, so it is not told. The failure is kept for afterwards."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        return 0 if self.failure else super().truncate(size)


def _add_replicas(file: h5netcdf.File, study: Study, checkpoint: Checkpoint) -> None:
    model, written = study.model, 0
    file.dimensions["replica"] = study.ensemble.replicas
    for table in checkpoint.tables(model.grid.size):
        for span, arrays in checkpoint.chunks("abm", table):
            for name, (dims, array) in study.replica_variables(arrays).items():
                # It is xarray's convention to keep a truth as a byte, since NetCDF has no booleans.
                stored = array.astype(np.int8) if array.dtype == bool else array
                if name not in file.variables:
                    variable = file.create_variable(name, (*model.grid.dims, "replica", *dims), stored.dtype)
                    variable.attrs.update({"dtype": "bool"} if array.dtype == bool else {})
                _write_chunk(file.variables[name], stored, span, model.grid.shape)
            written += len(span)
    if written != len(study.ensemble.whole):
        raise OSError(errno.EIO, "A chunk was damaged or removed during the run", str(checkpoint.folder))


def _write_chunk(variable: h5netcdf.Variable, array: np.ndarray, span: Span, grid: tuple[int, ...]) -> None:
    """Writes a chunk's rows. They are consecutive places in a table of grid points x some of the replicas."""
    offset = 0
    for *points, replicas in boxes((*grid, span.width), span.first, span.end):
        box = (*points, slice(replicas.start + span.first_replica, replicas.stop + span.first_replica))
        shape = tuple(side.stop - side.start for side in box)
        variable[box] = array[offset : offset + math.prod(shape)].reshape(shape + array.shape[1:])
        offset += math.prod(shape)


def boxes(shape: tuple[int, ...], first: int, end: int) -> Iterator[tuple[slice, ...]]:
    """Yields a few rectangular blocks that make up the elements from ``first`` to ``end`` of an array, in C order."""
    if first >= end:
        return
    if len(shape) == 1:
        yield (slice(first, end),)
        return
    row = math.prod(shape[1:])
    while first < end:
        index = first // row
        whole_rows = (end - first) // row if first % row == 0 else 0
        if whole_rows:
            yield (slice(index, index + whole_rows), *(slice(0, size) for size in shape[1:]))
        else:
            for box in boxes(shape[1:], first % row, min(end - index * row, row)):
                yield (slice(index, index + 1), *box)
        first = (index + max(whole_rows, 1)) * row
