"""The commands. Each parses, calls the library and prints. Heavy imports wait until a command runs."""

import functools
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from cyclopts import App, Parameter

import analysis
from game_model import Game, InputError, __version__
from game_model._grid import FORMAT_VERSION

from . import _terminal as terminal
from ._files import FIGURE_FORMATS, save_result, writable_file
from ._flags import EnsembleFlags, GameFlags, OutputFlags, RuleFlags, Switch, Text
from ._options import Options

app = App(
    name="snowdrift",
    version=__version__,
    help="""Two-population evolutionary games: replica ensembles, replicator dynamics and bifurcation maps.

```
snowdrift sweep --preset fig3 --out out/fig3
snowdrift simulate --preset fig5 --replicas 10000
snowdrift doctor
```
""",
    help_format="markdown",
    suppress_keyboard_interrupt=False,
    default_parameter=Parameter(show_default=False),
)


def _read(*groups: Any, **flags: Any) -> tuple[Game, dict[str, Any]]:
    for group in filter(None, groups):
        flags |= asdict(group)
    return Options.read(flags).arguments()


def _destination(output: OutputFlags | None) -> tuple[Path | None, bool]:
    """The file to save in, checked before the work starts, and whether to print JSON."""
    output = output or OutputFlags()
    return None if output.out is None else writable_file(output.out, ["nc"], output.overwrite), output.json


@app.command
def sweep(
    *,
    game_flags: GameFlags | None = None,
    rule_flags: RuleFlags | None = None,
    ensemble_flags: EnsembleFlags | None = None,
    out: Text = None,
    study: Text = None,
    starts: Text = None,
    time_scale: Text = None,
    refine: bool | None = None,
    summary_only: bool | None = None,
    format: Text = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    workers: Text = None,
    gpus: Text = None,
    scheduler: Text = None,
    json: bool | None = None,
) -> None:
    """Map the ODE's basins and run ensembles over a grid. The same command resumes a stopped sweep.

    ```
    snowdrift sweep --preset fig3 --r 0.33:0.77:200 --replicas 500 --seed 1 --out out/fig3
    snowdrift sweep --preset fig2 --refine --out out/fig2
    snowdrift sweep --study out/fig3/study.toml --replicas 5000
    ```

    Parameters
    ----------
    out
        The folder for sweep.nc, summary.csv, bifurcation.png, study.toml and the checkpoint.
    study
        A TOML file whose keys are these flags. Flags override it.
    starts
        The ODE runs from this number squared of even starts. Default: 64.
    time_scale
        The ODE's: mcs (the ensembles' limit, and the default) or replicator (the paper's).
    refine
        Add grid points around each bifurcation.
    summary_only
        Keep no single replicas.
    format
        pdf or svg: write the figure in that format too.
    overwrite
        Replace a different study's results.
    dry_run
        Print the work, the disk and a measured time, and write nothing.
    workers
        Start a local Dask cluster with this many workers.
    gpus
        Start a Dask worker for each GPU: all, or a list such as 0,1.
    scheduler
        Join the Dask cluster at this address.
    json
        Print one JSON document.
    """
    flags = dict(locals())
    groups = [flags.pop(f"{name}_flags") for name in ("game", "rule", "ensemble")]
    game, settings = _read(*groups, **flags)
    from gpu_abm._cpu_backend import usable_cores

    from . import _reports
    from ._cluster import cluster_client

    as_json, folder = settings.pop("json", False), settings.pop("out", None)
    cluster = [settings.pop(name, None) for name in ("workers", "gpus", "scheduler")]
    if settings.pop("dry_run", False):
        from ._dry_run import estimate

        _reports.dry_run(estimate(game, **settings), as_json)
        return
    if folder is None:
        raise InputError("out is needed: the folder for the results, as in --out out/fig3.")
    if isinstance(cluster[0], int) and cluster[0] > 0:
        settings.setdefault("threads", max(usable_cores() // cluster[0], 1))
    if cluster[1] is not None and settings.get("backend", "auto") == "auto":
        settings["backend"] = "cuda"
    with cluster_client(*cluster) as client, terminal.progress_bars() as report:
        summary = analysis.sweep(game, folder, client=client, progress=report, **settings)
    _reports.sweep(summary, folder, as_json)


@app.command
def simulate(
    *,
    game_flags: GameFlags | None = None,
    rule_flags: RuleFlags | None = None,
    ensemble_flags: EnsembleFlags | None = None,
    times: Text = None,
    trace: Text = None,
    output: OutputFlags | None = None,
) -> None:
    """Run an ensemble of the agent-based model, and print the share of each outcome.

    ```
    snowdrift simulate --game cp --r 0.7 --alpha 0.4 --beta 0.9 --p1 0.85 --p2 0.8 --start 0.665,0.19 --json
    snowdrift simulate --preset fig5 --times 0:800:81 --trace 0,1,2 --out runs.nc
    ```

    Parameters
    ----------
    times
        MCS at which to record the ensemble's mean and spread.
    trace
        Replicas whose counts to record at those times.
    """
    game, settings = _read(game_flags, rule_flags, ensemble_flags, times=times, trace=trace)
    file, json = _destination(output)
    import gpu_abm

    from . import _reports

    with terminal.progress_bars() as report:
        result = gpu_abm.simulate(game, progress=functools.partial(report, "Replicas"), **settings)
    _reports.ensemble(result, json)
    if file:
        save_result(result, file)


@app.command
def ode(
    *,
    game_flags: GameFlags | None = None,
    rule_flags: RuleFlags | None = None,
    start: Text = None,
    times: str = "0:1000:201",
    time_scale: Text = None,
    output: OutputFlags | None = None,
) -> None:
    """Integrate the large-N limit from one start.

    ```
    snowdrift ode --preset fig4 --times 0,100,200
    snowdrift ode --game snowdrift --r 0.4 --start 0.5,0.7 --times 0:50:101 --out path.nc
    ```

    Parameters
    ----------
    start
        All shares but the last of each population, as in 0.66,0.19.
    times
        When to report the shares. Default: 0:1000:201.
    time_scale
        replicator (the paper's, and the default for its rule) or mcs.
    """
    game, settings = _read(game_flags, rule_flags, start=start, times=times, time_scale=time_scale)
    file, json = _destination(output)
    _require_start(settings)
    import ode_jax

    from . import _reports

    result = ode_jax.integrate(game, **settings)
    _reports.trajectories(result, json)
    if file:
        save_result(result, file)


def _require_start(settings: dict[str, Any]) -> None:
    if settings.get("start") is None:
        raise InputError("start is needed: all shares but the last of each population, as in --start 0.66,0.19.")


@app.command
def equilibria(*, game_flags: GameFlags | None = None, time_scale: Text = None, json: Switch = False) -> None:
    """Print the rest points and the closed-form theory at one parameter point.

    ```
    snowdrift equilibria --preset fig3 --r 0.7
    ```

    Parameters
    ----------
    time_scale
        replicator (the default) or mcs.
    json
        Print one JSON document, with the Jacobians.
    """
    game, settings = _read(game_flags, time_scale=time_scale)
    from game_model._model import Model

    Model.checked(game).require_one_point("equilibria")
    import ode_jax

    from . import _reports

    settings.pop("start", None)
    _reports.equilibria(game, ode_jax.equilibria(game, **settings), json)


@app.command
def fixation(
    *,
    game_flags: GameFlags | None = None,
    rule_flags: RuleFlags | None = None,
    agents: str,
    start: Text = None,
    estimate: Switch = False,
    output: OutputFlags | None = None,
) -> None:
    """Solve a finite population exactly: outcome probabilities, or with mutation the stationary distribution.

    ```
    snowdrift fixation --preset fig4 --agents 200
    snowdrift fixation --preset fig4 --agents 200 --start all --out all.nc
    snowdrift fixation --preset fig5 --agents 60000 --estimate
    ```

    Parameters
    ----------
    agents
        N, both populations together.
    start
        All shares but the last of each population, or all for every start at once (the default with no preset).
    estimate
        Give the linear-noise estimate for large N instead.
    """
    game, settings = _read(game_flags, rule_flags, agents=agents, start="random" if start == "all" else start)
    file, json = _destination(output)
    from . import _reports

    if estimate:
        _require_start(settings)
        if "mutation" in settings:
            raise InputError("mutation leaves no outcome to estimate. Drop it, or --estimate.")
    result = (analysis.linear_noise_estimate if estimate else analysis.fixation)(game, **settings)
    _reports.fixation(result, estimate, json)
    if file:
        save_result(result, file)


@app.command
def plot(result: str, /, *, out: Text = None, format: Text = None) -> None:
    """Draw a saved result again: a sweep's map, a time series, or a fixation heat map.

    ```
    snowdrift plot out/fig3 --out out/fig3/bifurcation.pdf
    ```

    Parameters
    ----------
    result
        A sweep's folder, or a .nc file.
    out
        The figure's file: .png, .pdf or .svg. Default: beside the result.
    format
        png, pdf or svg, for the default file.
    """
    from ._plot_style import save_figure

    source = Path(result).expanduser()
    with analysis.open_result(source) as data:
        beside = (
            source / "bifurcation"
            if source.is_dir()
            else source.with_name("bifurcation" if source.name == "sweep.nc" else source.stem)
        )
        file = writable_file(out or f"{beside}.{format or 'png'}", FIGURE_FORMATS, overwrite=True)
        if "time" in data.dims:
            figure = analysis.plot_series(data)
        elif "probability" in data or "estimate" in data:
            figure = analysis.plot_fixation(data)
        else:
            figure = analysis.plot_map(data if "basin_share" in data else analysis.summarize(data))
        save_figure(figure, file)
    print(f"Wrote {file}")


@app.command
def draw(
    kind: Literal["portrait", "branches", "mechanisms", "finite-size"],
    /,
    *,
    game_flags: GameFlags | None = None,
    out: str,
    start: Text = None,
    replicas: Text = None,
    agents: Text = None,
    seed: Text = None,
) -> None:
    """Draw a game: phase portraits, the bifurcation diagram, the two mechanisms, or probability against N.

    ```
    snowdrift draw portrait --preset fig3 --r 0.33,0.7,0.77 --out portraits.png
    snowdrift draw portrait --preset fig5 --replicas 10 --out replicas.pdf
    snowdrift draw branches --preset fig3 --out branches.png
    ```

    Parameters
    ----------
    kind
        Which figure.
    out
        The figure's file: .png, .pdf or .svg.
    start
        Where the replicas start.
    replicas
        Replicas to draw over a portrait, or at each N of finite-size.
    agents
        N of the replicas over a portrait. Default: 60000.
    seed
        The replicas' seed.
    """
    game, settings = _read(game_flags, start=start, replicas=replicas, agents=agents, seed=seed)
    usable = {"portrait": [] if replicas is None else list(settings), "finite-size": ["start", "replicas", "seed"]}
    for name, value in {"start": start, "replicas": replicas, "agents": agents, "seed": seed}.items():
        if value is not None and name not in usable.get(kind, []):
            raise InputError(
                f"{name} plays no part in this {kind} figure{' without --replicas' * (kind == 'portrait')}."
            )
    file = writable_file(out, FIGURE_FORMATS, overwrite=True)
    from ._plot_portrait import traced_replicas
    from ._plot_style import save_figure

    if kind == "portrait":
        figure = analysis.plot_portrait(game, replicas=None if replicas is None else traced_replicas(game, **settings))
    elif kind == "finite-size":
        _require_start(settings)
        figure = analysis.plot_finite_size(game, **settings)
    else:
        figure = analysis.plot_branches(game) if kind == "branches" else analysis.plot_mechanisms(game)
    save_figure(figure, file)
    print(f"Wrote {file}")


@app.command
def reproduce(
    *, out: str, seed: str = "1", backend: str = "auto", overwrite: Switch = False, json: Switch = False
) -> None:
    """Redraw the paper's six figures, and check each number and outcome that it states.

    ```
    snowdrift reproduce --out out/paper
    ```

    Parameters
    ----------
    out
        The folder for the figures and claims.csv.
    seed
        Default: 1.
    backend
        auto (the default), cuda, cpu or numpy.
    overwrite
        Replace the results of another run.
    json
        Print one JSON document.
    """
    settings = Options.read({"seed": seed, "backend": backend, "out": out}).settings
    with terminal.progress_bars() as report:
        claims = analysis.reproduce(overwrite=overwrite, progress=functools.partial(report, "Paper"), **settings)
    if json:
        terminal.print_json({"format_version": FORMAT_VERSION, "out": out, "claims": claims})
        return
    print(f"{sum(claim['agrees'] for claim in claims)} of {len(claims)} claims agree. These do not:")
    terminal.print_table(
        {key: claim[key] for key in ("claim", "paper", "computed")} for claim in claims if not claim["agrees"]
    )
    print(f"Results are in {out}")


@app.command
def doctor(*, json: Switch = False) -> int:
    """Say which back ends work here and how to get the others, and check them against each other.

    ```
    snowdrift doctor
    ```

    Parameters
    ----------
    json
        Print one JSON document.
    """
    from ._doctor import examine

    findings = examine()
    if json:
        terminal.print_json({"format_version": FORMAT_VERSION, "version": __version__, **findings})
    else:
        for backend in findings["backends"]:
            print(f"{backend['backend']}: {'works' if backend['works'] else backend['detail']}")
        print(f"auto uses {findings['auto']}.\n")
        terminal.print_table(findings["checks"], digits=2)
    return 0 if all(check["agree"] for check in findings["checks"]) else 1
