"""Random games with formulas, swept over a parameter, go through every command with an answer or a refusal."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

TERMS = [
    "sqrt({x})", "{x}/(k + {x})", "k {x}^2", "exp(-k {x})", "max({x} - k, 0)", "abs({x} - {y})", "min(k, {y})",
    "log(1 + k {x})", "{x}^k", "k", "{x} {y}", "1/(1 + exp(8 (k - {x})))", "{x}/({x} + {y})", "(1 - (1 - {x})^4)/{x}",
]  # fmt: skip


def random_game(seed):
    random = np.random.default_rng(seed)
    n_strategies = [(2,), (2, 2), (3,), (2, 2, 2)][seed % 4]
    shares = ["x", "y"] if n_strategies == (3,) else list("xyz"[: len(n_strategies)])

    def formula():
        terms = (str(term).format(x=random.choice(shares), y=random.choice(shares)) for term in random.choice(TERMS, 2))
        return " + ".join(f"{random.uniform(-2, 2):.1f} ({term})" for term in terms)

    table = {f"fitness_{z}": [formula() for _ in range(count)] for z, count in enumerate(n_strategies, start=1)}
    table["fitness_1"][0] += " + k x"
    table |= {f"shares_{z}": {name: "A"} for z, name in enumerate(shares[: len(n_strategies)], start=1)}
    table["shares_1"] |= {"y": "B"} if n_strategies == (3,) else {}
    return {**table, "parameters": {"k": 0.4}}, len(n_strategies), ",".join(["0.3"] * len(shares))


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=pytest.mark.slow) for seed in range(24)])
@pytest.mark.sampled(0, 1)
def test_no_command_ends_in_a_traceback(seed, cli):
    table, populations, start = random_game(seed)
    Path("g.toml").write_text(tomli_w.dumps(table))
    rule = ["", "--rule fermi --intensity 2", "--rule moran --intensity 1"][seed % 3]
    swept, agents = f"--game g.toml --set k=0.3,0.5,0.7 {rule}", f"--agents {6 * populations}"
    replicas = f"{agents} --replicas 4 --max-mcs 5 --backend numpy"
    statuses = [
        cli(line)[0]
        for line in (
            f"sweep {swept} {replicas} --starts 3 --max-steps 300 --out a",
            "plot a --out a.png",
            f"simulate {swept} {replicas} --times 0:5:3 --out s.png",
            f"ode {swept} --start {start} --times 0:5:3 --out o.csv",
            f"fixation {swept} {agents} --out f.csv",
            f"fixation {swept} {agents} --mutation 0.1 --out f.png",
            f"invasion {swept} {agents} --out i.png",
            f"equilibria --game g.toml {rule}",
            "equilibria --game g.toml --symbolic --thresholds",
            f"draw branches {swept} --out b.png",
            f"draw portrait --game g.toml {rule} --out p.png",
        )
    ]
    assert set(statuses) <= {0, 2} and 0 in statuses
