"""A run's last lines, which name its whole model, defaults included."""

import json

import numpy as np
import xarray as xr

from game_model._populations import IN_WORDS
from game_model._rules.known import recorded_rule

from .._results.kinds import (
    agents_label,
    geometry_text,
    given_names,
    has_formulas,
    is_on_a_graph,
    is_spatial,
    own_name,
    populations,
    takes_means,
)

_OF_THE_RULE = ("intensity", "mutation")


def model_lines(result: xr.Dataset) -> str:
    attrs = result.attrs
    parameters = {str(name): _values(result[name]) for name in _parameter_names(result)}
    each = ["/".join(result[f"strategy_{z}"].values.tolist()) for z in populations(result)]
    names = " x ".join(map("{} ({})".format, parties, each) if (parties := given_names(result)) else each)
    game = [names if attrs["game"] == "custom" else attrs["game"]]
    game += ["payoffs that depend on the shares"] if has_formulas(result) else []
    game += [f"{name} = {values}" for name, values in parameters.items() if name not in _OF_THE_RULE]
    rule = [recorded_rule(attrs["rule"]).title]
    if "intensity" in parameters:
        noise = 1 / float(result.intensity) if result.intensity.ndim == 0 and result.intensity > 0 else None
        is_noise = noise and not attrs["rule"].startswith("moran")
        rule.append(f"intensity {parameters['intensity']}" + (f" (noise K = {noise:g})" if is_noise else ""))
    unsaid = "rare mutation" if "fixation_probability" in result else "no mutation"
    rule.append(f"mutation {parameters['mutation']}" if "mutation" in parameters else unsaid)
    lines = {"Game": game, "Rule": rule, "Structure": _structure(result), "Run": _run(result)}
    if isinstance(attrs.get("device_check"), str):
        lines["GPU"] = _device_check(json.loads(attrs["device_check"]))
    return "\n".join(f"{title}: {', '.join(parts)}" for title, parts in lines.items())


def _parameter_names(result: xr.Dataset) -> list[str]:
    """A parameter is a coordinate of real numbers that stands alone or is its own dimension."""
    return [
        str(name)
        for name, values in result.coords.items()
        if values.dtype.kind == "f" and values.dims in ((), (name,)) and name not in ("time", "snapshot")
    ]


def _values(parameter: xr.DataArray) -> str:
    if parameter.size == 1:
        return f"{parameter.item():g}"
    return f"{float(parameter.min()):g} to {float(parameter.max()):g} ({parameter.size:,} values)"


def _structure(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
    if not is_spatial(result):
        mixed = IN_WORDS[len(populations(result))].replace(" ", " well-mixed ")
        if takes_means(result):
            return [mixed, "complete matching: each payoff is the mean over all opponents"]
        return [mixed, "single matching: each payoff from one game"]
    if attrs["layers"] == 1:
        layers, own_site = "one layer", "with self-play" if attrs["own_site"] else "no self-play"
    else:
        layers, own_site = "two layers", "own site played" if attrs["own_site"] else "own site not played"
    degree = [f"mean degree {attrs['mean_degree']:.4g}"] if is_on_a_graph(result) else []
    return [geometry_text(result), *degree, layers, f"payoff {attrs['payoff']}", own_site, f"{attrs['update']} updates"]


def _run(result: xr.Dataset) -> list[str]:
    attrs, parts = result.attrs, []
    if "agents" in attrs:
        parts.append(f"N = {agents_label(result)}")
    if "seed" in attrs:
        parts += [f"{attrs['method']} on {attrs['backend']}", f"seed {attrs['seed']}"]
    elif "agents" in attrs and "method" in attrs:
        parts.append(attrs["method"])
    if "start" in attrs:
        parts.append(f"{attrs['start']} start")
    elif "start_1" in attrs:
        shares = (",".join(f"{share:g}" for share in np.ravel(attrs[f"start_{z}"])) for z in populations(result))
        parts.append(f"start {'/'.join(shares)}")
    if "burn_in" in attrs:
        parts.append(f"averages from MCS {attrs['burn_in']:g} to {attrs['max_mcs']:g}")
    if "time_scale" in attrs:
        parts.append(f"ODE on the {attrs['time_scale']} time scale")
    if "cuda" in str(where := attrs.get(own_name(result, "ode_backend"))):
        parts.append(f"solved on {where}")
    return parts


def _device_check(found: dict[str, int]) -> list[str]:
    checked = "of its {replicas:,} replicas the CPU checked {whole:,} whole and {in_part:,} in part".format(**found)
    return [checked, f"and {found['differing']:,} DIFFER" if found["differing"] else "and none differs"]
