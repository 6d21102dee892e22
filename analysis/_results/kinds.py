"""Telling what kind of run a result comes from."""

import xarray as xr


def populations(result: xr.Dataset) -> tuple[int, ...]:
    """A lattice of one layer has only the first."""
    return (1, 2) if "strategy_2" in result.coords else (1,)


def is_on_a_lattice(result: xr.Dataset) -> bool:
    # A game's parameter may have any of the lattice's names, but is a number.
    return isinstance(result.attrs.get("neighbourhood"), str)


def geometry_text(result: xr.Dataset) -> str:
    side, around = result.attrs["lattice"], result.attrs["neighbourhood"]
    return f"{side} x {side} {'Moore' if around == 'moore' else 'von Neumann'} lattice"


def lattice_text(result: xr.Dataset) -> str:
    return geometry_text(result) + (", two layers" if result.attrs["layers"] == 2 else "")


def has_formulas(result: xr.Dataset) -> bool:
    """Whether its payoffs depend on the shares."""
    return isinstance(result.attrs.get("formulas"), str)
