"""Choosing among an engine's back ends, each vetted by a self-check before its first result."""

import hashlib
import logging
import os
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from .errors import BackendError, BackendMissing
from .gpu import the_gpu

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
        the_gpu.cache_clear()
        self._checked: dict[object, str | BackendError] = {}
        self._said: set[str] = set()

    def choose(self, name: str, threads: int | None = None, prepare: Callable[[B], object] = lambda _: None) -> B:
        """The back end of that name, or for ``auto`` the first that works, and can ``prepare`` the work in hand."""
        reasons = []
        for candidate in self._makers if name == "auto" else [name]:
            try:
                if candidate != list(self._makers)[-1]:
                    self.fingerprint(candidate)
                prepare(chosen := self._makers[candidate](threads))
                break
            except BackendError as error:
                if name != "auto":
                    raise type(error)(f"The {name} back end cannot run: {error}") from None
                reasons.append(_why_not(candidate, error))
        if name == "auto" and (notice := f"Using the {candidate} back end.{''.join(reasons)}") not in self._said:
            self._said.add(notice)
            _log.log(
                logging.WARNING if reasons else logging.INFO, "%s%s", notice, " See `snowdrift doctor`." * bool(reasons)
            )
        return chosen

    def fingerprint(self, name: str) -> str:
        """How this back end draws: equal fingerprints mean equal replicas. The self-check runs once in a process."""
        key = name, _environment()
        if key not in self._checked:
            try:
                self._checked[key] = self._self_check(name)
            except BackendError as error:
                self._checked[key] = error
        if isinstance(found := self._checked[key], BackendError):
            raise type(found)(str(found))
        return found

    def _self_check(self, name: str) -> str:
        result = self._probe(self._makers[name](None))
        if result is None:
            raise BackendError(
                "its self-check gave a wrong answer, so its results cannot be trusted. "
                "Use another back end, and report this with the output of `snowdrift doctor`."
            )
        return f"{self._draws_version}-{hashlib.sha256(result).hexdigest()[:16]}"


def _why_not(name: str, error: BackendError) -> str:
    """What is missing takes a few words. What is here and fails is told in full."""
    if isinstance(error, BackendMissing):
        return f" No {name}: {str(error).split('. ')[0].rstrip('.')}."
    return f" The {name} back end failed: {error}"


def _environment() -> tuple[str | None, ...]:
    return tuple(os.environ.get(name) for name in ("CXX", "PATH", "SNOWDRIFT_CXXFLAGS"))
