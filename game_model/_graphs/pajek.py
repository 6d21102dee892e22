"""Pajek's .net files. NetworkX reads only the first section of edges, and needs a line for every vertex."""

import re
from typing import NoReturn

import numpy as np

from .._checks import InputError
from .adjacency import with_names
from .edges import Edges, Ignoring, of_matrix, require_size, simple
from .lines import NUMBER, Line, all_lines, split

_OF_EDGES = ("edges", "arcs", "edgeslist", "arcslist")


def read_pajek(text: str, ignoring: Ignoring, where: object) -> Edges:
    return _File(text, ignoring, where).graph()


class _File:
    def __init__(self, text: str, ignoring: Ignoring, where: object) -> None:
        self.ignoring, self.where, self.nodes = ignoring, where, 0
        self.labels: dict[int, str] = {}
        self.pairs: list[tuple[int, int]] = []
        self.matrix: list[list[float]] = []
        section = ""
        for line in all_lines(re.sub(r"(?m)^[ \t]*%.*", "", text)):
            cells = split(line[1], " ")
            if not cells:
                self._refuse(line, "cannot be read")
            if cells[0].startswith("*"):
                section = self._begin(line, cells)
            else:
                self._read(line, section, cells)

    def _refuse(self, line: Line, complaint: str) -> NoReturn:
        raise InputError(f"{self.where}, line {line[0]}: {line[1].strip()!r:.60} {complaint}.")

    def _begin(self, line: Line, cells: list[str]) -> str:
        section = cells[0][1:].lower()
        if section not in ("network", "vertices", "matrix", *_OF_EDGES) or (
            section in ("network", "vertices") and self.nodes
        ):
            self._refuse(line, "begins a section that is not read. Save the one network alone, as a .net file")
        if section == "vertices":
            if len(cells) < 2 or not re.fullmatch("[0-9]{1,18}", cells[1]):
                self._refuse(line, "must give the number of vertices")
            self.nodes = int(cells[1])
            require_size(self.where, self.nodes, 0)
        return section

    def _vertex(self, line: Line, cell: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", cell) or not 1 <= int(cell) <= self.nodes:
            self._refuse(line, f"has {cell!r:.20} in the place of a vertex's number, from 1 to {self.nodes:,}")
        return int(cell) - 1

    def _read(self, line: Line, section: str, cells: list[str]) -> None:
        if section == "matrix":
            if len(cells) != self.nodes or not all(map(NUMBER.fullmatch, cells)):
                self._refuse(line, f"is no row of {self.nodes:,} numbers")
            self.matrix.append([float(cell.replace(",", ".")) for cell in cells])
            return
        first = self._vertex(line, cells[0])
        if section == "vertices":
            self.labels |= {first: cells[1]} if cells[1:] else {}
            return
        if section.startswith("arcs"):
            self.ignoring.drop_directions(self.where, "it has arcs")
        if section.endswith("list"):
            self.pairs += [(first, self._vertex(line, cell)) for cell in cells[1:]]
            return
        second = self._vertex(line, [*cells, ""][1])
        weight = float(cells[2].replace(",", ".")) if cells[2:] and NUMBER.fullmatch(cells[2]) else 1
        if weight not in (0, 1):
            self.ignoring.drop_weights(self.where, f"line {line[0]} has {cells[2]}")
        self.pairs += [(first, second)] if weight else []

    def graph(self) -> Edges:
        pairs = np.array(self.pairs, np.int64).reshape(-1, 2)
        if self.matrix:
            pairs = np.vstack([pairs, of_matrix(np.array(self.matrix), self.ignoring, self.where).pairs])
        labels = list(map(self.labels.get, range(self.nodes))) if len(set(self.labels.values())) == self.nodes else []
        if not labels:
            return simple(pairs, self.nodes, np.arange(1, self.nodes + 1), self.where)
        return with_names(simple(pairs, self.nodes, None, self.where), list(map(str, labels)), self.where)
