"""A run's last lines, which name its whole model, defaults included."""

import json

import numpy as np
import xarray as xr

from .._results.contents import agents_label, populations
from .._results.record import own_name, record_of, values_of

_OF_ANY_RUN = ("agents", "seed", "backend", "burn_in", "max_mcs")


def model_lines(result: xr.Dataset) -> str:
    lines = record_of(result).description(values_of(result))
    if "fixation_probability" in result:
        lines["Rule"][-1] = "rare mutation"
    lines["Run"] = _run(result)
    if isinstance(result.attrs.get("device_check"), str):
        lines["GPU"] = _device_check(json.loads(result.attrs["device_check"]))
    return "\n".join(f"{title}: {', '.join(parts)}" for title, parts in lines.items())


def _run(result: xr.Dataset) -> list[str]:
    attrs, parts = result.attrs, []
    if "agents" in attrs:
        parts.append(f"N = {agents_label(result)}")
    # An agent model has no method, start or ODE, and its parameters may have any of those names.
    attrs = {name: value for name, value in attrs.items() if name in _OF_ANY_RUN or "model_text" not in attrs}
    if "seed" in attrs:
        parts += [f"{attrs.get('method', 'run')} on {attrs['backend']}", f"seed {attrs['seed']}"]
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
