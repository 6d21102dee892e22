"""Random models give what Python gives, and the same bits at every width of the lanes."""

import ast
import re

import numpy as np
import pytest
import xarray as xr
from random_models import random_model

import snowdrift as sd
from game_model._agents.reading import syntax

KITE = sd.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (1, 5), (0, 5)], nodes=7)
PLACES = [
    {"lattice": sd.Lattice(3, neighbourhood="von-neumann")},
    {"graph": KITE},
    {"agents": 5},
    {"lattice": sd.Lattice(4)},
]
GRID = {"gain": [-1, 0.25, 1.5, 2, 3.5, 7], "rounds": [0, 1, 3]}
SEEDS = range(120)


def model_of(seed, folder, draws=False):
    (folder / "model.py").write_text(random_model(seed, "lattice" in PLACES[seed % 4], draws))
    return sd.AgentModel.read(folder / "model.py", **GRID)


def run(model, seed, backend, **options):
    times = {"max_mcs": 5, "burn_in": 1, "times": [0, 2, 5], "snapshots": [1, 5]}
    return sd.simulate(model, backend=backend, replicas=1, seed=seed, threads=1, **PLACES[seed % 4], **times, **options)


def cases(quick, sampled):
    marks = [[] if seed < quick else [pytest.mark.slow] if seed < sampled else [pytest.mark.long] for seed in SEEDS]
    return [pytest.param(seed, marks=own) for seed, own in zip(SEEDS, marks, strict=True)]


@pytest.mark.parametrize("seed", cases(quick=2, sampled=6))
def test_cpu_gives_what_python_gives(seed, tmp_path):
    model = model_of(seed, tmp_path)
    expected = run(model, seed, "python")
    xr.testing.assert_equal(run(model, seed, "cpu"), expected)
    alone = sd.AgentModel.read(tmp_path / "model.py", gain=2, rounds=3)
    xr.testing.assert_equal(run(alone, seed, "cpu"), expected.sel(gain=2, rounds=3))


@pytest.mark.parametrize("seed", cases(quick=0, sampled=2)[:30])
def test_a_grid_point_draws_the_same_alone_and_among_others(seed, tmp_path):
    together = run(model_of(seed, tmp_path, draws=True), seed, "cpu")
    for gain, rounds in ((-1, 0), (2, 3), (7, 1)):
        alone = sd.AgentModel.read(tmp_path / "model.py", gain=gain, rounds=rounds)
        xr.testing.assert_equal(run(alone, seed, "cpu"), together.sel(gain=gain, rounds=rounds))


@pytest.mark.slow
@pytest.mark.sampled(0)
@pytest.mark.parametrize("seed", range(8))
def test_cuda_gives_the_bits_of_cpu(seed, tmp_path, device):
    model = model_of(seed, tmp_path, draws=True)
    xr.testing.assert_equal(run(model, seed, "cuda"), run(model, seed, "cpu"))


def test_the_generator_covers_the_language():
    texts = [random_model(seed, seed % 4 in (0, 3), draws) for seed in SEEDS for draws in (False, True)]
    seen = {type(node) for text in texts for node in ast.walk(ast.parse(text))}
    kinds = [
        leaf
        for kind in syntax._ALLOWED
        for leaf in (kind.__subclasses__() if kind.__name__.islower() else ()) or [kind]
    ]
    # The first three belong to `print` and `assert`, and the language refuses the next three.
    elsewhere = {ast.JoinedStr, ast.FormattedValue, ast.Assert, ast.MatMult, ast.Invert, ast.Del, ast.UAdd}
    assert {kind for kind in kinds if kind.__module__ == "ast"} - seen - elsewhere <= {
        getattr(ast, name, None) for name in ("AugLoad", "AugStore", "Param")
    }
    names = [name for base in (sd.Agent, sd.World) for name in (*dir(base), *base.__annotations__) if name[0] != "_"]
    assert [name for name in names if not any(re.search(rf"\b{name}\b", text) for text in texts)] == []


def test_the_models_are_not_idle(tmp_path):
    """Their lanes must differ, or a mask that was wrong would not show."""
    for seed in range(4):
        final = run(model_of(seed, tmp_path), seed, "python").final
        assert np.unique(final.values.reshape(18, -1), axis=0).shape[0] >= 5
