"""A seeded generator of agent models that use every construct of the language.

Their arithmetic is exact, or else correctly rounded, so every back end must give the same bits. They have no fault:
each index is taken modulo its list, each divisor is positive, and each field is bounded as it is assigned.
"""

import random

HEAD = """\
import math
from enum import IntEnum
from math import floor, sqrt

from snowdrift import Agent, World, measure


class Kind(IntEnum):
    ROCK = 0
    PAPER = 1
    SCISSORS = 2


HALF = 1 / 2
MATRIX = [[0, -1, 1.5], [1, 0, -1], [-HALF, 1, 0]]
LONG = [(n * n) % 11 - 3 for n in range(24)]


def bounded(x, limit=50):
    if x > limit:
        return limit
    return max(x, -limit)


def both(a, b):
    return a + b, a - b


def bump(values, by):
    values[1] += by

"""
AGENT = """
class Player(Agent):
    gain = 1.5
    rounds = 2
    flag: bool
    count: int = 3
    wealth: float
    kind: Kind
    q: list[float] = [0.25, 1.0, -2.0]
    table: list[list[int]] = [[1, 2], [3, 4]]
    memory: list[bool] = [False] * 20

    def start(self):
        self.flag, self.kind = self.index % 3 == 1, Kind(self.index * self.index % 5 % 3)
        self.count, self.wealth = (self.index * 7 + self.rounds) % 5, self.index % 4 * self.gain

    @property
    def level(self):
        return self.count - self.degree
"""
WORLD = """
class Valley(World):
    rain = 0.5
    water: float = 2.0
    seasons: list[int] = [0, 0]
"""


class Writer:
    def __init__(self, seed, on_a_lattice, draws):
        self.random, self.on_a_lattice, self.draws = random.Random(seed), on_a_lattice, draws
        self.agents, self.numbers, self.methods, self.names = ["self"], [], [], 0
        self.world, self.is_pure, self.in_a_loop, self.returns = "self.world", False, False, ""

    def pick(self, *makers):
        """Each maker is a template, in which a capital letter in braces stands for a random part."""
        template, depth = self.random.choice([maker for maker in makers if maker]), self.depth
        parts = {"N": self.number, "T": self.truth, "A": self.agent, "W": self.whole, "G": self.generator}
        text, *rest = template.split("{")
        for piece in rest:
            self.depth = depth - 1
            text += {**parts, "w": lambda: self.world}[piece[0]]() + piece[2:]
        self.depth = depth
        return text

    def name(self):
        self.names += 1
        return f"x{self.names}"

    def with_an_agent(self, make):
        name = self.name()
        self.agents.append(name)
        text = make(name)
        self.agents.pop()
        return text

    def agent(self):
        if self.depth <= 0 or self.random.random() < 0.7:
            return self.random.choice(self.agents)
        among = self.pick("{A}.group")
        best = self.with_an_agent(
            lambda x: self.pick(f"{self.random.choice(['min', 'max'])}({among}, key=lambda {x}: {{N}})")
        )
        drawn = self.draws and not self.is_pure
        return self.pick(
            best,
            "({A} if {T} else {A})",
            "{w}.agents[{W} % {w}.size]",
            "{A}.group[-1]",
            drawn and "{A}.random_neighbour()",
            drawn and "{w}.random_agent()",
            drawn and "{w}.random_agent(weight=lambda z: abs(z.count) + 1)",
        )

    def generator(self):
        among = self.pick("{A}.neighbours", "{A}.group", "{w}.agents")
        return self.with_an_agent(
            lambda x: self.pick(f"{{N}} for {x} in {among}", f"{{N}} for {x} in {among} if {{T}}")
        )

    def whole(self):
        if self.depth <= 0:
            places = ["{A}.row", "{A}.column"] * self.on_a_lattice
            return self.pick(
                "{A}.count", "{A}.index", "{A}.kind", "{A}.flag", "{A}.level", "{w}.mcs", "3", "-2", *places
            )
        return self.pick(
            "({W} + {W})", "({W} - {W})", "({W} * {W} % 17)", "({W} // 3)", "({W} % -4)", "(-{W})", "abs({W})",
            "int(bounded({N}))", "floor(bounded({N}))", "math.ceil(bounded({N}))", "round(bounded({N}))", "({T})",
            "len({A}.neighbours)", "LONG[{W} % 24]", "{A}.table[{T}][{W} % 2]", "min({W}, {W})", "({W} & 6 | {W} ^ 1)",
            "(1 << {W} % 5)", "({W} >> 1)", "({W} % 4) ** ({W} % 3)", "{w}.seasons[{T}]", "math.comb(6, {W} % 8)",
            "max(range(3), key=lambda i: {A}.q[i])", self.draws and not self.is_pure and "{w}.integer(1 + {W} % 4)",
        )  # fmt: skip

    def number(self):
        if self.depth <= 0:
            return self.pick(
                "{A}.wealth", "{A}.gain", "{w}.water", "{w}.rain", "0.75", "HALF", "{W}", *self.numbers * 2
            )
        drawn = self.draws and not self.is_pure
        return self.pick(
            "({N} + {N})", "({N} - {N})", "(bounded({N}) * {N})", "({N} / (1 + abs({N})))", "({N} % 1.5)",
            "({N} // 0.75)", "{W}", "({N} if {T} else {N})", "({N} or {N})", "({N} and {N})", "max({N}, {N}, {N})",
            "sum({G})", "max(({G}), default={N})", "min(({G}), default=-1)", "sqrt(abs({N}))", "float({W})",
            "MATRIX[{A}.kind][{A}.kind]", "[[{N}, 1], [{N}, 0]][{T}][{T}]", "{A}.q[{W} % 6 - 3]", "sum({A}.q)",
            "bounded({N}, limit=3) ** 2", "sum(w * n.wealth for n, w in {A}.edges)",
            "sum(i * v for i, v in enumerate({A}.q))", "sum(u - v for u, v in zip({A}.q, LONG))",
            drawn and "{A}.random()", drawn and "math.exp({w}.normal())", drawn and "math.tanh({N})",
            *[f"{{A}}.{method}({{N}}, {{A}})" for method in self.methods],
        )  # fmt: skip

    def truth(self):
        if self.depth <= 0:
            return self.pick("{A}.flag", "({A}.kind is Kind.ROCK)", "({A}.wealth > {A}.gain)", "({A}.index % 2 == 0)")
        return self.pick(
            "({N} < {N})", "({W} >= {W})", "({W} != {W})", "({N} == {N})", "({W} <= {N} < {N})", "({T} and {T})",
            "({T} or {T})", "(not {T})", "({A} is {A})", "({A} is not {A})", "any({G})", "all({G})", "bool({N})",
            "({A}.kind in (Kind.ROCK, Kind.SCISSORS))", "({A} not in {A}.neighbours)", "{A}.memory[{W} % 20]",
        )  # fmt: skip

    def line(self, *templates):
        self.depth = 3
        return self.pick(*templates)

    def block(self, count, nesting):
        known = len(self.numbers), len(self.agents)
        lines = [line for _ in range(count) for line in self.statement(nesting)]
        del self.numbers[known[0] :], self.agents[known[1] :]
        return [f"    {line}" for line in lines]

    def loop(self, nesting):
        x, outer, self.in_a_loop = self.name(), self.in_a_loop, True
        kind = self.random.randrange(3)
        head = [
            [self.line(f"for {x} in {{A}}.neighbours:", f"for {x} in {{A}}.group:")],
            [
                self.line(
                    f"for {x} in range({{W}} % 4):", f"for {x} in range({{A}}.rounds):", f"for {x} in range(5, 0, -2):"
                )
            ],
            [f"{x} = 0", self.line(f"while {x} < 3 and {{T}}:"), f"    {x} += 1"],
        ][kind]
        known = self.agents if kind == 0 else self.numbers if kind == 1 else []
        known.append(x)
        body = self.block(2, nesting - 1)
        known.remove(x)
        self.in_a_loop = outer
        return head + body

    def statement(self, nesting):
        choice, x = self.random.random(), self.name()
        if nesting and choice < 0.25:
            lines = [self.line("if {T}:"), *self.block(2, nesting - 1)]
            for head in self.random.choice([[], ["else:"], ["elif {T}:", "else:"]]):
                lines += [self.line(head), *self.block(1, nesting - 1)]
            return lines
        if nesting and choice < 0.42:
            return self.loop(nesting)
        if choice < 0.54:
            leave = self.line(self.returns, self.in_a_loop and "break", self.in_a_loop and "continue")
            return [self.line("if {T}:"), f"    {leave}"]
        if choice < 0.6:
            lines = [self.line(f"{x} = {{A}}")]
            self.agents.append(x)
            return lines
        if choice < 0.75 or self.is_pure:
            again = [f"{name} {sign} bounded({{N}})" for name in self.numbers for sign in ("=", "+=", "-=")]
            if again and self.random.random() < 0.6:
                return [self.line(*again)]
            made = [
                [f"{x} = {{N}}"],
                [f"{x}, _ = both({{N}}, {{N}})"],
                [f"{x}s = {{A}}.q", f"{x}s[{{T}}] = {{N}}", f"bump({x}s, 2)", f"{x} = {x}s[{{W}} % 3]"],
                [f"{x}s = [{{N}} + k for k in range(2)]", f"{x} = {x}s[{{T}}]"],
            ]
            lines = [self.line(template) for template in self.random.choice(made)]
            self.numbers.append(x)
            return lines
        return [
            self.line(
                "{A}.flag = {T}", "{A}.count = {W} % 9", "{A}.wealth = bounded({N})", "{A}.wealth += bounded({N}) / 8",
                "{A}.kind = ({W}) % 3", "{A}.q[{W} % 3] = bounded({N})", "{A}.q = {A}.q", "{A}.memory = {A}.memory",
                "{A}.memory[{W} % 20] = {T}", "{A}.table[{T}] = [{W} % 5, 1]", "{A}.table[0][{T}] ^= 1",
                "{A}.wealth, {A}.q[0] = bounded({N}), bounded({N})", "{w}.water = bounded({N})", "{A}.swap({A})",
                "{w}.seasons[{T}] += 1", "bump({A}.q, 0.125)", "pass",
            )
        ]  # fmt: skip

    def method(self, head, count, last=None, decorator=()):
        body = self.block(count, 2) + ([f"    {self.line(last)}"] if last else [])
        return "".join(f"    {line}\n" for line in ["", *decorator, head, *body])


def random_model(seed, on_a_lattice=False, draws=False):
    """Returns the text of a model. With ``draws``, only compiled back ends give the same bits."""
    writer = Writer(seed, on_a_lattice, draws)
    writer.is_pure, writer.returns = True, "return {N}"
    writer.agents, writer.numbers = ["self", "other"], ["amount"]
    text = HEAD + AGENT + writer.method("def worth(self, amount, other):", 1, "return bounded({N})")
    writer.agents, writer.numbers = ["self"], []
    text += writer.method("def income(self):", 1, "return self.worth({N}, self)", ["@measure"])
    writer.methods, writer.is_pure, writer.returns = ["worth"] * (seed % 3 == 0), False, "return"
    text += writer.method("def step(self):", 5, "self.wealth = (self.wealth + bounded({N})) % 7 - self.gain")
    order = "self.shuffled()" if draws else "self.agents"
    return (
        text
        + WORLD
        + (
            f"\n    def step(self):\n        for agent in {order}:\n            agent.step()\n"
            "        if self.mcs >= 2 and self.agents[1].wealth > self.rain:\n            self.stop()\n"
        )
    )
