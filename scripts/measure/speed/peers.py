"""The agent-based model on other simulators. Each ``run`` gives one replica's (final counts, MCS)."""

import ctypes
import itertools
from pathlib import Path

import numpy as np

from game_model import Game
from game_model._chains.single.tabulated import TabulatedChain
from game_model._model.model import Model
from game_model._model.starts import start_counts, start_shares
from gpu_abm._device import compiler

# The reaction simulators run to a fixed time, and report on a grid. After absorption that costs them nothing.
_UNTIL, _EVERY = 3000, 5


class Peer:
    def __init__(self, game: Game, start: tuple[float, ...], agents: int) -> None:
        self.model, self.size = Model.checked(game), agents // 2
        self.start = start_counts(start_shares(start, self.model.n_strategies), (self.size,) * 2, self.model.strategies)
        chain = TabulatedChain.of(self.model, np.zeros(1, int), (self.size,) * 2).only()
        self.moves, self.coefficients = chain.moves, chain.by_term.T
        self.species = [f"S{s}" for s in range(self.start.size)]
        self.seeds = itertools.count(1)
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def run(self) -> tuple[np.ndarray, float]:
        raise NotImplementedError

    def reactions(self) -> list[tuple[float, list[str], list[str]]]:
        """A term of the rule table as (rate constant per MCS, reactants, products)."""
        found = []
        for move, agents, (coefficient,) in zip(
            self.moves.term_move, self.moves.term_agents, self.coefficients, strict=True
        ):
            after = np.bincount(agents, minlength=self.start.size) + self.moves.changes[move]
            found.append(
                (coefficient / self.size**3, [self.species[s] for s in agents], np.repeat(self.species, after).tolist())
            )
        return found

    def ending(self, path: np.ndarray) -> tuple[np.ndarray, float]:
        return path[-1], _EVERY * (np.flatnonzero((path != path[-1]).any(axis=1))[-1] + 0.5)


class PaperLoop(Peer):
    def build(self) -> None:
        k, m = self.model.n_strategies
        slots = 4 if max(k, m) <= 4 else 8
        self.loop = compiler.library(
            f"#define SLOTS {slots}\n" + Path(__file__).with_name("paper_loop.cpp").read_text()
        ).run
        self.loop.argtypes = [ctypes.c_uint64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long]
        self.loop.restype = ctypes.c_long
        (first, _), (second, _) = self.model.imitation(np.array([0]))
        self.table = np.zeros((slots, slots, slots, slots, 2), np.uint32)
        self.table[:k, :k, :m, :m] = np.stack([first[0], second[0].transpose(2, 3, 0, 1)], axis=-1) * 2**31
        self.places = [*range(k), *range(slots, slots + m)]

    def run(self, max_mcs: int = 10**9) -> tuple[np.ndarray, float]:
        counts = np.zeros(2 * len(self.table), np.int64)
        counts[self.places] = self.start
        mcs = self.loop(next(self.seeds), self.table.ctypes.data, counts.ctypes.data, max_mcs)
        return counts[self.places], mcs - 0.5 * (mcs < max_mcs)


class Rebop(Peer):
    """Mass action, its fastest form. That draws two like agents without replacement: a difference of 1/N."""

    def build(self) -> None:
        import rebop

        self.system = rebop.Gillespie()
        for reaction in self.reactions():
            self.system.add_reaction(*reaction)

    def run(self) -> tuple[np.ndarray, float]:
        start = dict(zip(self.species, self.start.tolist(), strict=True))
        path = self.system.run(start, tmax=_UNTIL, nb_steps=_UNTIL // _EVERY, rng=next(self.seeds), sparse=False)
        return self.ending(np.column_stack([path[name].values for name in self.species]))


class GillesPy2(Peer):
    """Its compiled SSA, with a reaction for each joint move."""

    def build(self) -> None:
        import gillespy2

        system = gillespy2.Model("snowdrift")
        system.add_species(
            [
                gillespy2.Species(name, int(count), mode="discrete")
                for name, count in zip(self.species, self.start, strict=True)
            ]
        )
        for move, change in enumerate(self.moves.changes):
            terms = [term for term, owner in zip(self.reactions(), self.moves.term_move, strict=True) if owner == move]
            rate = "+".join("*".join([repr(float(constant)), *reactants]) for constant, reactants, _ in terms)
            lost, gained = ({self.species[s]: 1 for s in np.flatnonzero(change == sign)} for sign in (-1, 1))
            system.add_reaction(gillespy2.Reaction(f"move{move}", lost, gained, propensity_function=rate))
        system.timespan(np.arange(0, _UNTIL + 1, _EVERY))
        self.solver, self.ready = gillespy2.SSACSolver(model=system), []

    def run(self) -> tuple[np.ndarray, float]:
        if not self.ready:  # several a call, to spread the start of its process
            self.ready = list(self.solver.run(number_of_trajectories=4, seed=next(self.seeds)))
        path = self.ready.pop()
        return self.ending(np.column_stack([path[name] for name in self.species]))
