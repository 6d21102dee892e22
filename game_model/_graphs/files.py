"""Files of graphs: which kind a file is, and the kind in which a sweep stores its graphs. See docs/formats.md."""

import bz2
import functools
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from .._checks import InputError
from .._host.resources import require_memory
from .._reading.text import beginning_of, text_of
from .._reading.toml import require_format
from .adjacency import read_adjacency_list
from .columns import Asked
from .edge_lists import read_table
from .edges import EdgeOptions, Edges, edges_of, of_matrix, require_size, with_whole_numbers
from .pajek import read_pajek

GRAPH_FORMAT = 2
"""Version 2 adds weights and directions. Graphs that have neither are stored at version 1."""

_PACKINGS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_PIECE = 2**26
_COPIES_OF_A_FILE = 10
"""Reading an edge list takes so many times its size."""
_FORMATS_NOT_READ = r"\s*((strict\s+)?(di)?graph\b[^\n]*\{|<\?xml|\{\s*\"|\[\s*\{|dl[\s,]+n\w*\s*=)"
_WRITTEN_AS_NEIGHBOURS = r"#.*\n# GMT .*\n#"
"""NetworkX begins an adjacency list so."""


def read_graphs(path: str | os.PathLike[str], columns: Asked, options: EdgeOptions) -> tuple[list[Edges], str]:
    """Returns a file's graphs, and what to call them. Its contents tell its kind, or else the ending .adjlist does."""
    file = Path(path).expanduser()
    content = _unpacked(file)
    is_an_archive = content.startswith(b"PK\x03\x04")
    if is_an_archive and b"xl/workbook" in content:
        return [read_table(_text_of_a_workbook(content, file), columns, options, file)], file.name
    if is_an_archive:
        _require_no_columns(columns, file)
        return _stored(content, options, file)
    if content.startswith(b"\x93NUMPY"):
        _require_no_columns(columns, file)
        array = _by_a_library("NumPy", file, lambda: np.load(io.BytesIO(content)))
        return [edges_of(array, None, options, file)], file.name
    if found := re.search("<(graphml|gexf)", beginning_of(content)):
        _require_no_columns(columns, file)
        return [_of_xml(content, "GraphML" if found[1] == "graphml" else "GEXF", options, file)], file.name
    text = text_of(content, file).replace("\u00a0", " ")
    if (read := _reader_of_a_format(text, file)) is None:
        return [read_table(text, columns, options, file)], file.name
    _require_no_columns(columns, file)
    return [read(text, options, file)], file.name


def _require_no_columns(columns: Asked, file: Path) -> None:
    if columns:
        raise InputError(f"columns belongs to an edge list, and {file} is another kind of file. Leave it out.")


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


def _text_of_a_workbook(content: bytes, file: Path) -> str:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that play no part here
        read = functools.partial(pd.read_excel, sheet_name=None, header=None, dtype=object, keep_default_na=False)
        sheets = _by_a_library(".xlsx", file, lambda: read(io.BytesIO(content), engine="openpyxl", na_values=[""]))
    filled = {title: cells.dropna(axis=1, how="all") for title, cells in sheets.items() if cells.notna().any(axis=None)}
    if len(filled) != 1:
        found = f"has the sheets {', '.join(map(repr, filled))}. Keep only that of the edges" if filled else "is empty"
        raise InputError(f"{file} {found}.")
    return filled.popitem()[1].to_csv(sep="\t", header=False, index=False, lineterminator="\n")


def _reader_of_a_format(text: str, file: Path) -> Callable[[str, EdgeOptions, Path], Edges] | None:
    """Returns None for a plain table."""
    beginning = text[:4096]
    if "\0" in beginning:
        raise InputError(f"{file} is not text, nor a kind of graph file that can be read.")
    if re.match(r"\s*%+\s*matrixmarket\s+matrix", beginning, re.I):
        return _of_matrix_market
    if re.search(r"^\s*graph\s*\[", beginning, re.M):
        return _of_gml
    if re.match(r"(\s*%.*\n)*\s*\*(vertices|network)", beginning, re.I):
        return read_pajek
    if re.match(_FORMATS_NOT_READ, beginning, re.I):
        raise InputError(
            f"{file} is not an edge list, nor a GraphML, GEXF, GML, Pajek or Matrix Market file. Read it with "
            "NetworkX, and save it with networkx.write_graphml."
        )
    is_of_neighbours = ".adjlist" in map(str.lower, file.suffixes) or re.match(_WRITTEN_AS_NEIGHBOURS, beginning)
    return read_adjacency_list if is_of_neighbours else None


def _of_matrix_market(text: str, options: EdgeOptions, file: Path) -> Edges:
    from scipy.io import mmread

    if sizes := re.search(r"^\s*(\d+)\s+\d+\s+(\d+)", text, re.M):
        require_size(file, int(sizes[1]), int(sizes[2]))
    # Many published files begin with a single %.
    text = re.sub(r"(?i)^\s*%+\s*matrixmarket", "%%MatrixMarket", text, count=1).rstrip() + "\n"
    found = of_matrix(
        _by_a_library("Matrix Market", file, lambda: mmread(io.StringIO(text), spmatrix=False)), options, file
    )
    return found._replace(names=np.arange(1, found.nodes + 1))


def _of_gml(text: str, options: EdgeOptions, file: Path) -> Edges:
    """NetworkX refuses a repeated edge outside a multigraph, and nodes that lack labels or share them."""
    import networkx

    text = re.sub(r"graph\s*\[", "graph [ multigraph 1 ", text, count=1)
    graph = _by_a_library("GML", file, lambda: _by_its_labels(networkx.parse_gml(text, label=None)))
    return edges_of(with_whole_numbers(graph), None, options, file)


def _by_its_labels(graph: Any) -> Any:
    import networkx

    labels = {node: label for node, label in graph.nodes(data="label") if label is not None}
    return networkx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph


def _of_xml(content: bytes, kind: str, options: EdgeOptions, file: Path) -> Edges:
    import networkx

    root = _by_a_library(kind, file, lambda: ElementTree.fromstring(content))
    # NetworkX would read only the first graph, and leave out most nested ones.
    if len(root.findall(".//{*}graph" if kind == "GraphML" else ".//{*}nodes")) > 1:
        raise InputError(f"{file} holds several graphs, or one within a node of another. Save one flat graph alone.")
    if kind == "GraphML":
        graph = _by_a_library(kind, file, lambda: networkx.read_graphml(io.BytesIO(content)))
    else:
        graph = _by_a_library(kind, file, lambda: _by_its_labels(networkx.read_gexf(io.BytesIO(content))))
    return edges_of(with_whole_numbers(graph), None, options, file)


def _by_a_library(kind: str, file: Path, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except Exception as error:  # damage shows as any of a dozen errors
        raise InputError(f"{file} cannot be read as a {kind} file: {str(error).rstrip('.'):.200}.") from None


def _stored(content: bytes, options: EdgeOptions, file: Path) -> tuple[list[Edges], str]:
    arrays = _by_a_library(".npz", file, lambda: dict(np.load(io.BytesIO(content))))
    if "format" in arrays and "shape" in arrays:
        from scipy.sparse import load_npz

        return [
            of_matrix(_by_a_library("SciPy", file, lambda: load_npz(io.BytesIO(content))), options, file)
        ], file.name
    if "format_version" in arrays:
        require_format(arrays["format_version"], GRAPH_FORMAT, file)
    if not {"format_version", "edges", "edges_each", "nodes", "title"} <= arrays.keys():
        raise InputError(f"{file} is an archive, and holds neither a sweep's graphs nor a SciPy matrix. Unpack it.")
    names = arrays.get("names")
    names = names.astype(object) if names is not None and names.dtype.kind == "U" else names
    ends = np.cumsum(arrays["edges_each"])[:-1]
    parts = np.split(arrays["edges"], ends)
    weights = np.split(arrays["weights"], ends) if "weights" in arrays else [None] * len(parts)
    if not arrays.get("directed"):
        options.require_no_direction_asked(file)
    options = options._replace(is_directed=bool(arrays.get("directed")))
    graphs = [
        edges_of(part, int(arrays["nodes"]), options, file, own) for part, own in zip(parts, weights, strict=True)
    ]
    return [graph._replace(names=names) for graph in graphs], str(arrays["title"])


def store_graphs(file: IO[bytes], graphs: Sequence[Edges], names: np.ndarray | None, title: str) -> None:
    """All the graphs have directions, or none has. The archive has no date, so the same graphs give the same bytes."""
    arrays: dict[str, Any] = {"format_version": 1, "nodes": graphs[0].nodes, "title": title}
    arrays |= {"edges": np.vstack([own.pairs for own in graphs]), "edges_each": [len(own.pairs) for own in graphs]}
    if any(graph.weights is not None for graph in graphs):
        arrays |= {"format_version": 2, "weights": np.concatenate([graph.every_weight for graph in graphs])}
    if graphs[0].is_directed:
        arrays |= {"format_version": 2, "directed": True}
    if names is not None:
        arrays["names"] = names.astype(str) if names.dtype == object else names
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
