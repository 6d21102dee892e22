"""Files of graphs: which kind a file is, and the kind in which a sweep stores its graphs. See docs/formats.md."""

import bz2
import gzip
import io
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._checks import InputError
from .._host.resources import require_memory
from .._reading.text import decoded
from .._reading.toml import require_format
from .edge_lists import read_edge_list
from .edges import Edges, Ignoring, edges_of, of_matrix, require_size

GRAPH_FORMAT = 1

_PACKINGS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_PIECE = 2**26
_COPIES_OF_A_FILE = 10
"""Reading an edge list takes so many times its size."""
_FORMATS_NOT_READ = r"\s*(\*vertices|\*network|(strict\s+)?(di)?graph\b[^\n]*\{|<\?xml|<gexf|\{\s*\")"


def read_graphs(path: str | os.PathLike[str], ignoring: Ignoring) -> tuple[list[Edges], str]:
    """A file's graphs, and what to call them. Its contents tell its kind, whatever its name."""
    file = Path(path).expanduser()
    content = _unpacked(file)
    if content.startswith(b"PK\x03\x04"):
        return _stored(content, ignoring, file)
    if content.startswith(b"\x93NUMPY"):
        array = _by_a_library("NumPy", file, lambda: np.load(io.BytesIO(content)))
        return [edges_of(array, None, ignoring, file)], file.name
    if b"<graphml" in content[:4096].replace(b"\0", b""):
        return [_by_networkx("GraphML", file, ignoring, lambda nx: nx.read_graphml(io.BytesIO(content)))], file.name
    text = decoded(content, file).rstrip("\x1a")
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    return [_of_text(unicodedata.normalize("NFC", text).replace("\u00a0", " "), ignoring, file)], file.name


def _unpacked(file: Path) -> bytes:
    try:
        with file.open("rb") as raw:
            unpack, pieces = _PACKINGS.get(raw.peek(3)[:3]), []
            source = unpack(raw) if unpack else raw
            while piece := source.read(_PIECE):
                pieces.append(piece)
                size = max(sum(map(len, pieces)), os.fstat(raw.fileno()).st_size)
                require_memory(_COPIES_OF_A_FILE * size, f"Reading {file}", "Use a smaller graph.")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return b"".join(pieces)


def _of_text(text: str, ignoring: Ignoring, file: Path) -> Edges:
    beginning = text[:4096]
    if "\0" in beginning:
        raise InputError(f"{file} is not text, nor a kind of graph file that can be read.")
    if beginning.lstrip().lower().startswith("%%matrixmarket"):
        from scipy.io import mmread

        if sizes := re.search(r"^\s*(\d+)\s+\d+\s+(\d+)", text, re.M):
            require_size(file, int(sizes[1]), int(sizes[2]))
        matrix = _by_a_library("Matrix Market", file, lambda: mmread(io.StringIO(text.strip() + "\n")))
        found = of_matrix(matrix, ignoring, file)
        return found._replace(names=np.arange(1, found.nodes + 1))
    if re.search(r"^\s*graph\s*\[", beginning, re.M):
        return _by_networkx("GML", file, ignoring, lambda nx: _gml(nx, text))
    if re.match(_FORMATS_NOT_READ, beginning, re.I):
        raise InputError(
            f"{file} is not an edge list, nor a GraphML, GML or Matrix Market file. Read it with NetworkX, and save "
            "it with networkx.write_graphml."
        )
    return read_edge_list(text, ignoring, file)


def _gml(networkx: Any, text: str) -> Any:
    """NetworkX refuses a repeated edge outside a multigraph, and nodes that lack labels or share them."""
    graph = networkx.parse_gml(re.sub(r"graph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)
    labels = networkx.get_node_attributes(graph, "label")
    return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _by_networkx(kind: str, file: Path, ignoring: Ignoring, read: Callable[[Any], Any]) -> Edges:
    import networkx

    graph = _by_a_library(kind, file, lambda: read(networkx))
    if all(re.fullmatch(r"0|[1-9][0-9]{0,17}", str(label)) for label in graph):
        graph = networkx.relabel_nodes(graph, int)  # these formats write every name as text
    return edges_of(graph, None, ignoring, file)


def _by_a_library(kind: str, file: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except Exception as error:  # damage shows as any of a dozen errors
        raise InputError(f"{file} cannot be read as a {kind} file: {str(error).rstrip('.'):.200}.") from None


def _stored(content: bytes, ignoring: Ignoring, file: Path) -> tuple[list[Edges], str]:
    arrays = _by_a_library(".npz", file, lambda: dict(np.load(io.BytesIO(content))))
    if "format" in arrays and "shape" in arrays:
        from scipy.sparse import load_npz

        return [
            of_matrix(_by_a_library("SciPy", file, lambda: load_npz(io.BytesIO(content))), ignoring, file)
        ], file.name
    if "format_version" in arrays:
        require_format(arrays["format_version"], GRAPH_FORMAT, file)
    if not {"format_version", "edges", "edges_each", "nodes", "title"} <= arrays.keys():
        raise InputError(f"{file} is an archive, and holds neither a sweep's graphs nor a SciPy matrix. Unpack it.")
    names = arrays.get("names")
    names = names.astype(object) if names is not None and names.dtype.kind == "U" else names
    parts = np.split(arrays["edges"], np.cumsum(arrays["edges_each"])[:-1])
    graphs = [edges_of(part, int(arrays["nodes"]), ignoring, file)._replace(names=names) for part in parts]
    return graphs, str(arrays["title"])


def store_graphs(
    file: IO[bytes], graphs: Sequence[np.ndarray], nodes: int, names: np.ndarray | None, title: str
) -> None:
    """With no date in the archive, so that the same graphs give the same bytes."""
    arrays = {"format_version": GRAPH_FORMAT, "nodes": nodes, "title": title}
    arrays |= {"edges": np.vstack(graphs), "edges_each": list(map(len, graphs))}
    if names is not None:
        arrays["names"] = names.astype(str) if names.dtype == object else names
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
