"""The engine of each kind of model, and of each structure of a game. A new one adds its line here."""

from typing import Any, NamedTuple

from game_model._agents.placed import PlacedModel
from game_model._model.model import Model
from game_model._options import Options
from game_model._structures.structures import CompleteMatching, OnAGraph, OnALattice, SingleMatching

from ._agents.ensemble import AgentEnsemble
from ._agents.results import AgentResults
from ._agents.runner import AgentRunner
from ._ensemble import Ensemble
from ._results import Results
from ._runner import Runner
from ._spatial.ensemble import SpatialEnsemble
from ._spatial.runner import SpatialRunner
from ._well_mixed.ensemble import WellMixedEnsemble
from ._well_mixed.runner import WellMixedRunner


class _Classes(NamedTuple):
    ensemble: type[Ensemble]
    runner: type[Runner]
    results: Any


_WELL_MIXED = _Classes(WellMixedEnsemble, WellMixedRunner, Results)
_SPATIAL = _Classes(SpatialEnsemble, SpatialRunner, Results)
_OF_AGENT_MODELS = _Classes(AgentEnsemble, AgentRunner, AgentResults)
_OF_GAMES = {
    SingleMatching.name: _WELL_MIXED,
    CompleteMatching.name: _WELL_MIXED,
    OnALattice.name: _SPATIAL,
    OnAGraph.name: _SPATIAL,
}


def _classes_for(model: Model | PlacedModel) -> _Classes:
    return _OF_AGENT_MODELS if isinstance(model, PlacedModel) else _OF_GAMES[model.structure.name]


def ensemble_of(model: Model | PlacedModel, options: Options) -> Any:
    return _classes_for(model).ensemble.checked(model, options)


def runner_class(ensemble: Ensemble) -> type[Runner]:
    return _classes_for(ensemble.model).runner


def new_results(ensemble: Ensemble) -> Any:
    """Returns what gathers the ensemble's replicas in memory, and makes their dataset."""
    return _classes_for(ensemble.model).results(ensemble)
