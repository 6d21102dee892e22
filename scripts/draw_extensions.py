"""Makes the figure of docs/lattice.md, graphs.md or formulas.md. Its arguments are that name and a folder."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import analysis
import ode_jax
from game_model import Graph, Lattice, load_game, preset


def lattice(folder: Path) -> Figure:
    ranges = {"fig2": np.linspace(0.1, 0.99, 128), "fig3": np.linspace(0.64, 0.86, 64)}
    return _both_figures(folder, ranges, lattice=Lattice(128), replicas=10, max_mcs=4000)


def graphs(folder: Path) -> Figure:
    ranges = dict.fromkeys(("fig2", "fig3"), np.linspace(0.045, 0.99, 64))
    drawn = [Graph.family("barabasi-albert:10000,2", seed=seed, payoff="sum") for seed in range(1, 11)]
    return _both_figures(folder, ranges, graph=drawn, replicas=10, max_mcs=10_000)


def _both_figures(folder: Path, ranges: dict[str, np.ndarray], **options: Any) -> Figure:
    figure = Figure((7, 6.4), layout="constrained")
    for row, (name, r) in zip(figure.subfigures(2, 1), ranges.items(), strict=True):
        axes = row.subplots(1, 2)
        analysis.plot_map(analysis.sweep(preset(name, r=r), folder / name, seed=1, **options), axes)
        row.suptitle(f"The parameters of Figure {name[-1]}")
        legend = axes[0].get_legend()
        entries = legend.legend_handles, [text.get_text().replace("\n", " ") for text in legend.texts]
        legend.remove()
    figure.legend(*entries, loc="outside lower center", ncols=1 if "graph" in options else 2, frameon=False, fontsize=8)
    return figure


def formulas(folder: Path) -> Figure:
    figure = Figure((7, 3.4), layout="constrained")
    r, feedbacks = np.linspace(0.4, 0.8, 161), (0, 0.5, 1)
    axes = figure.add_subplot(xlabel="cost-to-net-benefit ratio $r$", ylabel="share of starts that end in CP/CP")
    for feedback, colour, dash in zip(feedbacks, ("#0072B2", "#009E73", "#D55E00"), ("-", "--", "-."), strict=True):
        found = ode_jax.bifurcation_map(load_game("endogenous-punishment", r=r, feedback=feedback), 64)
        label = f"feedback = {feedback}" + " (the paper's game)" * (not feedback)
        axes.plot(r, found.basin_share.sel(outcome="CP/CP"), dash, color=colour, label=label)
        print(
            feedback,
            *zip(found.critical_kind.values.tolist(), found.critical_value.values.round(4).tolist(), strict=True),
        )
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    name, out = sys.argv[1], Path(sys.argv[2])
    out.mkdir(parents=True, exist_ok=True)
    with rc_context({"font.size": 9}):
        {"lattice": lattice, "graphs": graphs, "formulas": formulas}[name](out).savefig(out / f"{name}.png", dpi=150)
