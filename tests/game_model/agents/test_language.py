"""What the language refuses, what its messages say, and which files it reads."""

from enum import IntEnum
from math import exp
from pathlib import Path

import numpy as np
import pytest

import snowdrift as sd

HEAD = """\
import math
from enum import IntEnum
from snowdrift import Agent, World, measure
TABLE = [1, 2]
class Player(Agent):
    cost = 1.0
    wealth: float
    q: list[float] = [0.0, 0.0]
    def step(self):
"""
LINE = HEAD.count("\n") + 1


def read(text, folder, **parameters):
    (folder / "m.py").write_bytes(text if isinstance(text, bytes) else text.encode())
    return sd.AgentModel.read(folder / "m.py", **parameters)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("self.welth = 1", "Did you mean wealth?"),
        ("self.cost = 2", "is a parameter"),
        ("self.wealth = cost", "Write `self.cost`"),
        ("self.wealth = self.size", "self.world.size"),
        ("self.wealth = self.random", "Call it"),
        ("self.wealth = self.degree()", "Leave out the brackets"),
        ("self.wealth = self.random_neighbour()", "keep its `index`"),
        ("self.wealth = exp(1)", "from math import exp"),
        ("self.wealth = 'C'", "IntEnum"),
        ("self.wealth = {1: 2}[1]", "dictionaries"),
        ("self.wealth = self.q[0:1]", "slices"),
        ("self.wealth == 1", "drops it"),
        ("self.q = [1, 2, 3]", "a list of 2 here"),
        ("self.q.append(1)", "fixed length"),
        ("self.step()", "no recursion"),
        ("TABLE[0] = 1", "constant"),
        ("x = [a for a in self.neighbours if a.wealth]", "fixed length"),
        ("x = x + 1", "before it has a value"),
        ("x = None", "no None"),
        ("x = self.wealth is 1", "write `==`"),
        ("x = self.world.shuffled()", "cannot be kept"),
        ("x = self if self.wealth else 1", "Make both alike"),
        ("x = self.integer()", "`integer(n)`"),
        ("x = self.world.random_agent(weight=lambda a: a.random())", "cannot draw"),
        ("break", "outside loop"),
        ("import os", "top of the file"),
        ("x = self.__class__", "nothing called __class__"),
        ("x = self._generator", "nothing called _generator"),
        ("x = math.__dict__", "cannot use"),
        ("print(open('marker', 'w'))", "`open`"),
        ("print(f'{__import__(1)}')", "`__import__`"),
        ("print(1, file=self)", "these arguments"),
        ("assert False, eval('1')", "`eval`"),
    ],
)
def test_a_refusal_shows_the_line_and_says_what_to_write(line, said, tmp_path):
    with pytest.raises(sd.InputError) as refusal:
        read(f"{HEAD}        {line}\n", tmp_path)
    assert f"m.py, line {LINE}: " in str(refusal.value) and said in str(refusal.value) and line in str(refusal.value)


@pytest.mark.parametrize(
    ("rest", "said"),
    [
        ("    twice = 2 * cost", "self.cost"),
        ("    payoffs = [[cost, 0], [1, 1]]", "self.cost"),
        ("    def __init__(self): pass", "def start"),
        ("    index: int", "belongs to Agent"),
        ("    other: 'Player'", "must be a bool"),
        ("    flag: bool = 2", "does not fit"),
        ("    memory: list[int]", "needs a first value"),
        ("    measure = 1", "A result has its own"),
        ("    @measure\n    def m(self):\n        self.wealth = 1\n        return 1", "cannot change a field"),
        ("class Valley(World):\n    cost = 2", "both have a parameter"),
        ("class Other(Agent):\n    pass", "one such class"),
        ("open('marker', 'w')", "__main__"),
        ("X = open('marker', 'w')", "only constants"),
        ("def f(x=open('marker', 'w')): pass", "only constants"),
        ("@open('marker', 'w').write\ndef f(): pass", "decorated"),
        ("class Valley(World, metaclass=open('marker', 'w')): pass", "one base"),
    ],
)
def test_declarations_outside_the_language_are_refused_and_not_run(rest, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sd.InputError, match=said):
        read(f"{HEAD}        pass\n{rest}\n", tmp_path)
    assert not Path("marker").exists()


def test_what_is_passed_over_does_not_run_on_python_either(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("planted.py").write_text("open('marker', 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    step = "        x: open('marker', 'w') = helper(1)\n        self.wealth += x\n"
    rest = "import planted\ndef helper(a: open('marker', 'w')) -> open('marker', 'w'):\n    return a\n"
    main = "if __name__ == '__main__':\n    open('marker', 'w')\n"
    text = HEAD + step.replace("open('marker', 'w')", "open(1)") + rest + main
    assert sd.simulate(read(text, tmp_path), agents=1, max_mcs=2, replicas=1, backend="python").final[0, 0] == 2
    assert not Path("marker").exists()


def doubling(levels):
    functions = "".join(f"def f{n}(x):\n    return f{n + 1}(x) + f{n + 1}(x)\n" for n in range(levels))
    return f"{HEAD}        self.wealth = f0(self.wealth)\n{functions}def f{levels}(x):\n    return x\n"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "        self.wealth = 1\n" * 20_000,
        HEAD + "        self.wealth = " + "(" * 150 + "1" + ",)" * 150,
        HEAD + "        self.wealth = " + "1 + " * 20_000 + "1",
        HEAD + "".join(f"{' ' * (8 + n)}if self.wealth:\n" for n in range(90)) + " " * 99 + "pass",
        HEAD + "        x = [1, 1]\n" + "        x = [x, x]\n" * 60,
        HEAD + "        x = [0] * 10**9",
        HEAD + "        pass\nX = 10 ** 10 ** 10",
        HEAD + "        pass\nX = [[[0] * 4000] * 4000] * 4000",
        HEAD + "        pass\nX = [[n for n in range(4000)][0] for m in range(4000)]",
        doubling(25),
    ],
    ids=range(10),
)
def test_a_model_past_a_limit_is_refused(text, tmp_path):
    with pytest.raises(sd.InputError, match=r"limit|too (large|deeply)"):
        read(text, tmp_path)


CLEAN = HEAD + "        self.wealth += self.cost\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("    ", "\t"),
        b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        '#!/usr/bin/env python\n# -*- coding: utf-8 -*-\n"""Café \\d."""\n'
        + CLEAN.replace(":\n", ":  # why\n", 9).rstrip(),
        "from __future__ import annotations\nimport numpy as np\n"
        + CLEAN
        + "if '__main__' == __name__:\n    np.foo()\n",
        CLEAN.replace("from snowdrift import Agent,", "import game_model as gm\nfrom game_model import").replace(
            "(A", "(gm.A"
        ),
    ],
    ids=range(6),
)
def test_files_as_people_save_them_give_the_clean_result(saved, tmp_path):
    result = sd.simulate(read(saved, tmp_path, cost=2), agents=1, max_mcs=3, replicas=1, backend="python")
    assert result.final.values.tolist() == [[6, 0, 0]]


class Mood(IntEnum):
    CALM = 0
    CROSS = 5


WEIGHTS = np.array([0.5, 2.0])


def squash(x):
    return 1 / (1 + exp(-x))


def test_classes_bring_their_constants_functions_and_parents():
    offset = 0.25

    class Base(sd.Agent):
        slope = 1.0
        mood: Mood = Mood.CROSS

        def level(self):
            return squash(self.slope) * WEIGHTS[1] + offset

    class Child(Base):
        height: float

        def step(self):
            self.height = self.level()

    model = sd.AgentModel(Child, slope=[0, 2])
    assert model.measures == ("mood=CALM", "mood=CROSS", "height")
    result = sd.simulate(model, agents=1, max_mcs=1, replicas=1, backend="python")
    assert result.final.values[:, 0].tolist() == [[0, 1, squash(slope) * 2 + 0.25] for slope in (0, 2)]


def test_a_class_cannot_freeze_a_parameter_in_its_body():
    noise = 0.5

    class Frozen(sd.Agent):
        b = 1.5
        temperature = noise
        payoffs = [[1, 0], [b, 0]]
        x: float

        def step(self):
            self.x = self.payoffs[1][0] + self.b

    with pytest.raises(sd.InputError, match=r"(?s)from self\.b.*payoffs = "):
        sd.AgentModel(Frozen, b=[1, 2])


def test_an_error_in_a_class_shows_its_own_file_and_line():
    class Broken(sd.Agent):
        x: float

        def step(self):
            self.x = np.random.rand()

    with pytest.raises(
        sd.InputError, match=rf"test_language.py, line {Broken.step.__code__.co_firstlineno + 1}: .*self.random"
    ):
        sd.AgentModel(Broken)


@pytest.mark.parametrize("function", [sd.fixation, sd.invasion])
def test_a_solver_refuses_an_agent_model(function, tmp_path):
    with pytest.raises(sd.InputError, match="Only `simulate`, `sweep` and `critical`"):
        function(read(CLEAN, tmp_path), agents=4)


def test_what_plays_no_part_gets_a_notice(tmp_path, caplog):
    read(f"{HEAD}        pass\n    def strat(self):\n        pass\n", tmp_path, cost=[1, 2])
    assert (
        "never called" in caplog.text
        and "Did you mean start?" in caplog.text
        and "reads the parameter cost" in caplog.text
    )
    with pytest.raises(sd.InputError, match="is a field, since it has an annotation"):
        read(CLEAN, tmp_path, wealth=1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"agents": 5, "rule": "fermi"},
        {"agents": 5, "mutation": 0},
        {"agents": 5, "start": 0.5},
        {"agents": 5, "backend": "numpy"},
        {"agents": 5, "replicas": 0},
        {"agents": 5, "lattice": sd.Lattice(4)},
        {"lattice": sd.Lattice(4, layers=2)},
        {"lattice": sd.Lattice(4, update="synchronous")},
        {"graph": sd.Graph.family("ring:5", payoff="sum")},
    ],
)
def test_the_options_of_games_are_refused(options, tmp_path):
    with pytest.raises(sd.InputError):
        sd.simulate(read(CLEAN, tmp_path), **options)
