"""Fast simulation of evolutionary games. This one import gives every public name.

Each name is loaded when it is first used, so nobody waits for JAX or Matplotlib without needing them.
"""

from typing import TYPE_CHECKING, Any

from ._packages import public_name

if TYPE_CHECKING:
    from analysis import (
        animate_snapshots,
        critical,
        explore,
        fixation,
        invasion,
        linear_noise_estimate,
        open_result,
        outcomes,
        plot_branches,
        plot_critical,
        plot_degrees,
        plot_finite_size,
        plot_fixation,
        plot_invasion,
        plot_map,
        plot_mechanisms,
        plot_portrait,
        plot_series,
        plot_snapshots,
        reproduce,
        summarize,
        sweep,
        tidy,
    )
    from game_model import (
        Agent,
        AgentModel,
        Counts,
        Fermi,
        Game,
        Graph,
        InputError,
        Lattice,
        Logit,
        Moran,
        World,
        __version__,
        basin_areas,
        bifurcation_values,
        classify,
        cooperation_punishment,
        defector_free_limit,
        linear_stability,
        load_game,
        measure,
        preset,
        punisher,
        separatrix,
        snowdrift,
        snowdrift_benefit_cost,
    )
    from gpu_abm import BackendError, simulate
    from ode_jax import (
        bifurcation_map,
        corner_conditions,
        equilibria,
        integrate,
        integrate_one_population,
        stability_thresholds,
    )

__all__ = [
    "Agent",
    "AgentModel",
    "BackendError",
    "Counts",
    "Fermi",
    "Game",
    "Graph",
    "InputError",
    "Lattice",
    "Logit",
    "Moran",
    "World",
    "__version__",
    "animate_snapshots",
    "basin_areas",
    "bifurcation_map",
    "bifurcation_values",
    "classify",
    "cooperation_punishment",
    "corner_conditions",
    "critical",
    "defector_free_limit",
    "equilibria",
    "explore",
    "fixation",
    "integrate",
    "integrate_one_population",
    "invasion",
    "linear_noise_estimate",
    "linear_stability",
    "load_game",
    "measure",
    "open_result",
    "outcomes",
    "plot_branches",
    "plot_critical",
    "plot_degrees",
    "plot_finite_size",
    "plot_fixation",
    "plot_invasion",
    "plot_map",
    "plot_mechanisms",
    "plot_portrait",
    "plot_series",
    "plot_snapshots",
    "preset",
    "punisher",
    "reproduce",
    "separatrix",
    "simulate",
    "snowdrift",
    "snowdrift_benefit_cost",
    "stability_thresholds",
    "summarize",
    "sweep",
    "tidy",
]

if not TYPE_CHECKING:  # or an editor would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'snowdrift' has no attribute {name!r}")
        return public_name(name)


def __dir__() -> list[str]:
    return __all__
