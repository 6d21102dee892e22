"""Which flow a model gets. Only here does the ODE ask what kind of payoffs it has."""

from game_model._checks import Ints
from game_model._model.model import Model

from .flow import Flow
from .of_formulas import FormulaFlow
from .of_tables import TableFlow


def is_searched(model: Model) -> bool:
    """Whether its rest points and cycles are found by search, and so reported with their critical points.

    Otherwise its growth rates are polynomials that a small table holds.
    """
    is_the_papers_ode = model.rule.is_linear and len(model.n_strategies) == 2 and max(model.n_strategies) <= 8
    return model.payoffs.depend_on_shares or (model.structure.takes_means and not is_the_papers_ode)


def can_be_enumerated(flow: Flow) -> bool:
    """Whether its rest points solve linear equations."""
    return isinstance(flow, TableFlow) and flow.linear and not flow.mutates


def flow_of(model: Model, time_scale: str, points: Ints) -> Flow:
    return (FormulaFlow if is_searched(model) else TableFlow).of(model, time_scale, points)


def flow_to_its_ends(model: Model, time_scale: str, points: Ints) -> Flow:
    """The shortcuts that a table allows are arguments about two populations."""
    if len(model.n_strategies) == 2:
        return flow_of(model, time_scale, points)
    return FormulaFlow.of(model, time_scale, points)
