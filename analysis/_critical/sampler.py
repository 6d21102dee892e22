"""Runs the rounds of one curve. Each is a small sweep, which saves its work as it goes and may run on a cluster."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_abm._pieces import Runner, Span, runner_class

from .._sweeps.checkpoint import Checkpoint
from .._sweeps.stages import Progress, run_ensembles
from .._sweeps.study import Study
from .._sweeps.sweep import study_of
from .._sweeps.workers import ClusterWorkers
from .batch_bias import bias_at, tolerance_for
from .folder import Folder
from .question import Question, Sized, has_batches
from .responses import Chunk, Response, has_ended
from .rounds import Round
from .search import Request


class _Responses:
    """Takes the place of a sweep's totals, and keeps each replica's response by [value, replica]."""

    def __init__(self, response: Response, values: int, replicas: int) -> None:
        self._response = response
        self.table, self.unresolved = np.empty((values, replicas)), np.zeros(values, np.int64)

    def add(self, span: Span, arrays: Chunk) -> None:
        value, replica = np.divmod(np.arange(span.first, span.end), span.width)
        self.table[value, span.first_replica + replica] = self._response.of(arrays)
        self.unresolved += np.bincount(value[~has_ended(arrays)], minlength=self.unresolved.size)


class Sampler:
    """It is for one size, and one grid point of the other parameters."""

    def __init__(
        self,
        question: Question,
        sized: Sized,
        point: int,
        folder: Folder,
        workers: ClusterWorkers | None,
        report: Progress,
    ) -> None:
        self._question, self._sized, self._point = question, sized, point
        self._folder, self._workers, self._report = folder, workers, report
        self._stage, self._rounds, self._replicas_done = f"Size {sized.size:,}", 0, 0
        self.backends: set[str] = set()

    def run(self, request: Request) -> Round:
        study, runner = self._prepared(request)
        identity = study.identity(runner.engine.draws)
        identity |= {"replicas": study.ensemble.replicas, "response": self._question.response.title}
        if (sampled := self._folder.load(identity)) is None:
            sampled = self._sampled(request, study, runner)
            self._folder.save(identity, sampled)
        self._rounds += 1
        self._replicas_done += sampled.total
        self.backends.add(runner.engine.name)
        return sampled

    def report_the_end(self) -> None:
        self._report(self._stage, self._replicas_done, self._replicas_done)

    def _prepared(self, request: Request) -> tuple[Study, Runner]:
        question, options = self._question, self._sized.options
        model = question.model_at(self._sized, self._point, request.values)
        entropy = np.random.SeedSequence([self._folder.seed, self._sized.size, self._point, self._rounds])
        # Each graph of a list has as many replicas as the others.
        graphs = len(options.graph or [None])
        changes: dict[str, Any] = {
            "seed": int(entropy.generate_state(1, np.uint64)[0] >> np.uint64(1)),
            "replicas": math.ceil(request.replicas / graphs) * graphs,
        }
        if self._chooses_the_tolerance:
            changes["tolerance"] = tolerance_for(request.resolution, question.level)
        study = study_of(model, replace(options, **changes))
        kind_of_runner = runner_class(study.ensemble)
        engine = kind_of_runner.find_engine(study.ensemble, self._workers)
        if (filling := kind_of_runner.replicas_to_fill(engine)) > len(study.ensemble.whole):
            study = study_of(model, replace(study.options, replicas=math.ceil(filling / request.values.size)))
        return study, kind_of_runner(study.ensemble, engine, self._workers)

    @property
    def _chooses_the_tolerance(self) -> bool:
        return self._question.chooses_the_tolerance and has_batches(self._sized)

    def _sampled(self, request: Request, study: Study, runner: Runner) -> Round:
        size = len(study.ensemble.whole)
        total = self._replicas_done + max(size, int(request.replicas_to_come))

        def report(_: str, done: int, of: int) -> None:
            self._report(self._stage, self._replicas_done + size * done // of, total)

        responses = _Responses(self._question.response, request.values.size, study.ensemble.replicas)
        checkpoint = Checkpoint(self._folder.running, study, runner.engine)
        runner.bytes_in_hand()  # It refuses work that would not fit in memory.
        checkpoint.begin()
        began = time.monotonic()
        run_ensembles(study, checkpoint, runner, report, responses)
        bias = bias_at(study.options.tolerance, self._question.level) if self._chooses_the_tolerance else 0.0
        return Round.of(request.values, responses.table, responses.unresolved, bias, time.monotonic() - began)
