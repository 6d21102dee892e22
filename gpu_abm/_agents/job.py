"""A job is some replicas at some grid points. It is all that a back end or a worker is given."""

from dataclasses import dataclass

from game_model._agents.faults import Fault
from game_model._agents.model import Checked, checked
from game_model._agents.source import Source
from game_model._checks import Floats, InputError, Ints

from .._work import Span
from .layout import Layout, Space


@dataclass(frozen=True, eq=False)
class Settings:
    """What all the jobs of an ensemble share. Times are in whole MCS."""

    source: Source
    space: Space
    swept: tuple[str, ...]
    """The names of the parameters that have several values."""
    seed: int
    horizon: int
    burn_in: int
    sample_steps: Ints
    snapshot_steps: Ints
    allow_mismatch: bool = False
    is_checked: bool = True
    """Whether the CPU checks a GPU's work."""

    @property
    def model(self) -> Checked:
        """A worker is sent the text alone, and checks it again."""
        return checked(self.source)

    @property
    def layout(self) -> Layout:
        return Layout.of(self.model.program)


@dataclass(frozen=True, eq=False)
class Job:
    """It is whole rows of a table. A *place* is a replica at a grid point, counted from the job's first."""

    settings: Settings
    span: Span
    values: Floats
    """The parameters, by [grid point, parameter], in the order of the program's."""
    lanes: int
    """The lanes that a CPU's kernel should have at most."""

    def replicas(self, places: Ints) -> Ints:
        return self.span.first_replica + places % self.span.width

    def error(self, place: int, line: int, fault: Fault) -> InputError:
        """Returns the error for a fault at this place and this line of the model."""
        values = dict(zip(self.settings.model.program.parameters, self.values[place // self.span.width], strict=True))
        point = ", ".join(f"{name} = {values[name]:.10g}" for name in self.settings.swept or values)
        where = f"replica {self.span.first_replica + place % self.span.width:,}" + f" at {point}" * bool(point)
        return self.settings.source.error(line, f"{fault.what}, in {where}. {fault.advice}")
