"""Pajek's .net files. NetworkX reads only the first section of edges, and needs a line for every vertex."""

import re
from typing import NoReturn

import numpy as np

from .._checks import InputError
from .adjacency import with_names
from .edges import EdgeOptions, Edges, require_size, simple
from .lines import NUMBER, Line, all_lines, split

_OF_EDGES = ("edges", "arcs", "edgeslist", "arcslist")


def read_pajek(text: str, options: EdgeOptions, where: object) -> Edges:
    return _File(text, options, where).graph()


class _File:
    def __init__(self, text: str, options: EdgeOptions, where: object) -> None:
        self.options, self.where, self.nodes = options, where, 0
        self.labels: dict[int, str] = {}
        self.arcs: list[tuple[int, int, float]] = []
        """Each has its two vertices and its weight. An edge with no direction stands here both ways."""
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
        if section.endswith("list"):
            listed = [(first, self._vertex(line, cell), 1.0) for cell in cells[1:]]
        else:
            weight = float(cells[2].replace(",", ".")) if cells[2:] and NUMBER.fullmatch(cells[2]) else 1.0
            listed = [(first, self._vertex(line, [*cells, ""][1]), weight)]
        self.arcs += listed
        if section.startswith("edges"):
            self.arcs += [(second, first, weight) for _, second, weight in listed if second != first]

    def graph(self) -> Edges:
        entries = [
            (row, column, weight) for row, own in enumerate(self.matrix) for column, weight in enumerate(own) if weight
        ]
        if len(self.matrix) not in (0, self.nodes):
            raise InputError(f"{self.where} has a matrix of {len(self.matrix):,} rows for {self.nodes:,} vertices.")
        arcs = np.array(self.arcs + entries, float).reshape(-1, 3)
        weights = (arcs[:, 2] != 0) * 1.0 if self.options.ignores_weights else arcs[:, 2]
        numbers, is_directed = np.arange(1, self.nodes + 1), not self.options.ignores_directions
        found = simple(arcs[:, :2].astype(np.int64), self.nodes, numbers, self.where, weights, is_directed)
        if len(set(self.labels.values())) < self.nodes:
            return found
        return with_names(found, [self.labels[vertex] for vertex in range(self.nodes)], self.where)
