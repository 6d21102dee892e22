"""What a model's record says of its structure. Each kind answers the questions that files and figures ask.

A record holds only a few plain values. A graph's edges are too many for it, so files keep them beside the record.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from .._populations import IN_WORDS
from .play import Play

GRAPH_FILE = "study.graph.npz"
"""A sweep's folder keeps its graphs under this name."""


@dataclass(frozen=True)
class StructureRecord:
    kind: ClassVar[str]
    """The word by which a stored record names its class."""
    dims: ClassVar[tuple[str, ...]] = ()
    """The dimensions of one layer in a snapshot. A well-mixed population has none."""
    is_a_graph: ClassVar[bool] = False

    @property
    def is_spatial(self) -> bool:
        """Whether each agent has a place, on a lattice or a graph."""
        return bool(self.dims)

    @property
    def takes_means(self) -> bool:
        """Whether each payoff is the mean over all opponents, as under complete matching."""
        return False

    @property
    def title(self) -> str:
        """A few words for a figure's legend."""
        raise NotImplementedError

    def description(self) -> list[str]:
        """Returns the phrases that name it in full on the terminal."""
        raise NotImplementedError

    def study_keys(self) -> dict[str, Any]:
        """Returns the keys of a study file that make it again."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """Returns the values that a checkpoint must match."""
        return self.study_keys()

    def attrs(self) -> dict[str, Any]:
        """Returns the attributes that a result has for it, beside the record."""
        return self.study_keys()

    def as_table(self) -> dict[str, Any]:
        """Returns it as plain values, from which ``structure_record`` makes it again."""
        return {"kind": self.kind, **asdict(self)}


@dataclass(frozen=True)
class WellMixedRecord(StructureRecord):
    kind = "well mixed"
    matching: str
    populations: int

    @property
    def takes_means(self) -> bool:
        return self.matching == "complete"

    @property
    def title(self) -> str:
        return IN_WORDS[self.populations].replace(" ", " well-mixed ")

    def description(self) -> list[str]:
        if self.takes_means:
            return [self.title, "complete matching: each payoff is the mean over all opponents"]
        return [self.title, "single matching: each payoff from one game"]

    def study_keys(self) -> dict[str, Any]:
        return {"matching": self.matching}

    def identity(self) -> dict[str, Any]:
        # Checkpoints from before there was a second matching do not name the first.
        return self.study_keys() if self.takes_means else {}


@dataclass(frozen=True)
class AllOthersRecord(StructureRecord):
    kind = "all others"
    agents: int

    @property
    def title(self) -> str:
        return f"{self.agents:,} well-mixed agents"

    def description(self) -> list[str]:
        return [self.title]

    def study_keys(self) -> dict[str, Any]:
        return {"agents": self.agents}


@dataclass(frozen=True)
class SpatialRecord(StructureRecord):
    layers: int
    own_site: bool
    payoff: str
    update: str

    @property
    def play(self) -> Play:
        return Play(self.layers, self.own_site, self.payoff, self.update)

    @property
    def geometry(self) -> str:
        """The lattice or the graph in a few words, without its layers."""
        raise NotImplementedError

    @property
    def title(self) -> str:
        return f"{self.geometry}, two layers" if self.layers == 2 else self.geometry

    def description(self) -> list[str]:
        if self.layers == 1:
            layers, own_site = "one layer", "with self-play" if self.own_site else "no self-play"
        else:
            layers, own_site = "two layers", "own site played" if self.own_site else "own site not played"
        return [self.geometry, layers, f"payoff {self.payoff}", own_site, f"{self.update} updates"]

    def attrs(self) -> dict[str, Any]:
        return {**self.study_keys(), "own_site": int(self.own_site)}  # NetCDF has no booleans


@dataclass(frozen=True)
class LatticeRecord(SpatialRecord):
    kind = "lattice"
    dims = ("row", "column")
    side: int
    neighbourhood: str

    @property
    def geometry(self) -> str:
        return f"{self.side} x {self.side} {'Moore' if self.neighbourhood == 'moore' else 'von Neumann'} lattice"

    def study_keys(self) -> dict[str, Any]:
        return {"lattice": self.side, "neighbourhood": self.neighbourhood, **self.play._asdict()}


@dataclass(frozen=True)
class GraphRecord(SpatialRecord):
    kind = "graph"
    dims = ("node",)
    is_a_graph = True
    name: str
    """The family or the file that the graphs came from, or ``given``."""
    graphs: int
    nodes: int
    mean_degree: float
    digest: str
    """A hash of all the edges. It is empty for a result that was saved without a record."""
    is_weighted: bool = False
    is_directed: bool = False

    @property
    def geometry(self) -> str:
        graphs = "graph" if self.graphs == 1 else f"{self.graphs:,} graphs"
        return f"{graphs} of {self.nodes:,} nodes" if self.name == "given" else f"{graphs} {self.name}"

    def description(self) -> list[str]:
        geometry, *rest = super().description()
        kinds = ["weighted"] * self.is_weighted + ["directed"] * self.is_directed
        return [geometry, *kinds, f"mean degree {self.mean_degree:.4g}", *rest]

    def study_keys(self) -> dict[str, Any]:
        return {"graph": GRAPH_FILE, **self.play._asdict()}

    def identity(self) -> dict[str, Any]:
        return {**self.study_keys(), "graph": self.digest}

    def attrs(self) -> dict[str, Any]:
        sizes = {"graphs": self.graphs, "nodes": self.nodes, "mean_degree": self.mean_degree}
        return {**super().attrs(), "graph": self.name, **sizes} | ({"directed": 1} if self.is_directed else {})


_KINDS = {record.kind: record for record in (WellMixedRecord, AllOthersRecord, LatticeRecord, GraphRecord)}


def structure_record(table: Mapping[str, Any]) -> StructureRecord:
    """Returns the record whose ``as_table`` gave these values."""
    return _KINDS[table["kind"]](**{name: value for name, value in table.items() if name != "kind"})
