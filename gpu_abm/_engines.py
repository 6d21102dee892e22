"""The engine of each structure. A new structure adds its line here."""

from game_model._model.model import Model
from game_model._options import Options
from game_model._structures.structures import CompleteMatching, OnAGraph, OnALattice, SingleMatching

from ._ensemble import Ensemble
from ._runner import Runner
from ._spatial.ensemble import SpatialEnsemble
from ._spatial.runner import SpatialRunner
from ._well_mixed.ensemble import WellMixedEnsemble
from ._well_mixed.runner import WellMixedRunner

_ENGINES: dict[str, tuple[type[Ensemble], type[Runner]]] = {
    SingleMatching.name: (WellMixedEnsemble, WellMixedRunner),
    CompleteMatching.name: (WellMixedEnsemble, WellMixedRunner),
    OnALattice.name: (SpatialEnsemble, SpatialRunner),
    OnAGraph.name: (SpatialEnsemble, SpatialRunner),
}


def ensemble_of(model: Model, options: Options) -> Ensemble:
    return _ENGINES[model.structure.name][0].checked(model, options)


def runner_class(ensemble: Ensemble) -> type[Runner]:
    return _ENGINES[ensemble.model.structure.name][1]
