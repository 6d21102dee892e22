"""Writing files whole or not at all, and opening results."""

import contextlib
import csv
import io
import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from game_model import InputError
from game_model._games.grid import FORMAT_VERSION
from game_model._host.leftovers import temporary
from game_model._host.machine import try_writing_in
from game_model._reading.stored import game_as_it_was_read
from game_model._reading.toml import require_format

if TYPE_CHECKING:
    import xarray as xr

PathLike = str | os.PathLike[str]

CRITICAL_RESULT = "critical.nc"
PARTIAL = ".snowdrift-*.partial"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes ``path`` once its contents are safely on disk."""
    with temporary(path.with_name(PARTIAL.replace("*", secrets.token_hex(8)))) as partial:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def writable_folder(path: PathLike) -> Path:
    folder = Path(path).expanduser()
    try:
        try_writing_in(folder)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"out {folder} is not a folder that can be written to: {reason}.") from None
    return folder


def writable_file(path: PathLike, suffixes: Iterable[str], overwrite: bool) -> Path:
    file, suffixes = Path(path).expanduser(), [f".{suffix}" for suffix in suffixes]
    if file.suffix.lower() not in suffixes or file.is_dir():
        raise InputError(f"out {file} must name a file that ends in {' or '.join(suffixes)}.")
    if file.exists() and not overwrite:
        raise InputError(f"out {file} already exists. Choose another name, or replace it with --overwrite.")
    writable_folder(file.parent)
    return file


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_cell, row.values()))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def save_result(result: "xr.Dataset", path: Path) -> None:
    with replacing(path) as partial:
        partial.write_bytes(netcdf_bytes(result))


def netcdf_bytes(result: "xr.Dataset") -> bytes:
    """Returns the NetCDF file's contents. They are made in memory, since HDF5 does not recover from a full disk."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    # Beside a default Dask client, `to_netcdf` would take a lock across the cluster, and fail on a file with no name.
    contents = io.BytesIO()
    with h5netcdf.File(contents, "w") as file:
        result.dump_to_store(H5NetCDFStore(file))
    return contents.getvalue()


def result_in(folder: Path) -> Path:
    """Returns the folder's result. That is a sweep's, unless it has only that of a search for critical values."""
    is_of_a_search = (folder / CRITICAL_RESULT).exists() and not (folder / "sweep.nc").exists()
    return folder / (CRITICAL_RESULT if is_of_a_search else "sweep.nc")


def open_result(path: PathLike) -> "xr.Dataset":
    """Open a saved result.

    Args:
        path: A ``.nc`` file, or the folder of a sweep or of ``critical``.

    Returns:
        The dataset, as it was saved. Its variables are read from disk when they are used.

    Raises:
        InputError: If the file is missing, is damaged, or comes from a newer release.

    Examples:
        >>> import snowdrift as sd
        >>> _ = sd.sweep(sd.preset("fig3", r=[0.5, 0.77]), "out/two", replicas=10, seed=1)
        >>> with sd.open_result("out/two") as result:
        ...     result.counts_1.dims
        ('r', 'replica', 'strategy_1')
    """
    import xarray as xr

    file = Path(path).expanduser()
    file = result_in(file) if file.is_dir() else file
    if not file.is_file():
        raise InputError(f"{file} does not exist. If a sweep was stopped, run its command again to finish it.")
    try:
        result = xr.open_dataset(file, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or is not a NetCDF-4 result ({error}).") from None
    try:
        if "format_version" not in result.attrs:
            raise InputError(f"{file} is not a result of snowdrift-abm: it has no format_version.")
        require_format(result.attrs["format_version"], FORMAT_VERSION, file)
    except InputError:
        result.close()
        raise
    if isinstance(formulas := result.attrs.get("formulas"), str):
        stored = json.loads(formulas)
        if (game := game_as_it_was_read(stored, file)) != stored:
            result.attrs["formulas"] = json.dumps(game)
    return result
