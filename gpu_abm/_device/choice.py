"""Choosing among an engine's back ends, each vetted by a self-check before its first result."""

import functools
import hashlib
import logging
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from .errors import BackendError, BackendMissing
from .gpu import current_device, forget_gpus

B = TypeVar("B")

_log = logging.getLogger("snowdrift")


class Backends(Generic[B]):
    """``makers`` take a number of threads, and are in order of preference. The last always works.

    ``probe`` runs a tiny job with a known answer. It returns the bytes of the result, or None if that is wrong.
    """

    def __init__(
        self, makers: Mapping[str, Callable[[int | None], B]], probe: Callable[[B], bytes | None], draws_version: int
    ) -> None:
        self._makers, self._probe, self._draws_version = makers, probe, draws_version
        self.forget()

    def forget(self) -> None:
        """Look for back ends afresh."""
        forget_gpus()
        self._checked: dict[object, str | BackendError] = {}
        self._said: set[str] = set()

    def choose(
        self,
        name: str,
        threads: int | None = None,
        prepare: Callable[[B], object] = lambda _: None,
        repays: Callable[[B], bool] = lambda _: True,
    ) -> B:
        """The back end of that name, or for ``auto`` the first that works, and can ``prepare`` the work in hand.

        One that the work does not ``repay`` is then tried only before the last.
        """
        candidates, last = list(self._makers) if name == "auto" else [name], list(self._makers)[-1]
        reasons, put_off = [], []
        while True:
            candidate = candidates.pop(0)
            try:
                chosen = self._makers[candidate](threads)
                if name == "auto" and candidate not in put_off and not repays(chosen):
                    put_off.append(candidate)
                    candidates.insert(-1, candidate)
                    continue
                if candidate == last:
                    prepare(chosen)
                else:
                    self._vet_and_prepare(candidate, functools.partial(prepare, chosen))
                break
            except BackendError as error:
                if name != "auto":
                    raise type(error)(f"The {name} back end cannot run: {error}") from None
                reasons.append(_why_not(candidate, error))
        small = "".join(f" This job is too small for {other}." for other in put_off if other in candidates)
        if name == "auto" and (notice := f"Using the {candidate} back end.{small}{''.join(reasons)}") not in self._said:
            self._said.add(notice)
            _log.log(
                logging.WARNING if reasons else logging.INFO, "%s%s", notice, " See `snowdrift doctor`." * bool(reasons)
            )
        return chosen

    def _vet_and_prepare(self, name: str, prepare: Callable[[], object]) -> None:
        """The self-check has kernels of its own, so the first time they are built beside the job's."""
        if (name, _environment()) in self._checked:
            self.fingerprint(name)
            prepare()
            return
        beside = ThreadPoolExecutor(1)
        prepared = beside.submit(prepare)
        beside.shutdown(wait=False)
        self.fingerprint(name)
        prepared.result()

    def fingerprint(self, name: str, draws_version: int | None = None) -> str:
        """How this back end draws: equal fingerprints mean equal replicas. The self-check runs once in a process.

        A kind of job that draws otherwise than at the engine's version gives its own ``draws_version``.
        """
        found = self._checked.get((name, _environment()))
        if found is None:
            try:
                found = self._self_check(name)
            except BackendError as error:
                found = error
            self._checked[name, _environment()] = found  # the device is known only now
        if isinstance(found, BackendError):
            raise type(found)(str(found))
        return f"{draws_version or self._draws_version}-{found}"

    def _self_check(self, name: str) -> str:
        result = self._probe(self._makers[name](None))
        if result is None:
            raise BackendError(
                "its self-check gave a wrong answer, so its results cannot be trusted. "
                "Use another back end, and report this with the output of `snowdrift doctor`."
            )
        return hashlib.sha256(result).hexdigest()[:16]


def _why_not(name: str, error: BackendError) -> str:
    """What is missing takes a few words. What is here and fails is told in full."""
    if isinstance(error, BackendMissing):
        return f" No {name}: {str(error).split('. ')[0].rstrip('.')}."
    return f" The {name} back end failed: {error}"


def _environment() -> tuple[object, ...]:
    return current_device(), *(os.environ.get(name) for name in ("CXX", "PATH", "SNOWDRIFT_CXXFLAGS"))
