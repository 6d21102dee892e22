"""Choosing among an engine's back ends, each vetted by a self-check before its first result."""

import functools
import hashlib
import logging
import os
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from .errors import BackendError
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
        self._checked, self._auto = functools.cache(self._self_check), functools.cache(self._first_working)

    def choose(self, name: str, threads: int | None = None) -> B:
        """The back end of that name, or for ``auto`` the first that works."""
        if name == "auto":
            name = self._auto(_environment())
        try:
            if name != list(self._makers)[-1]:
                self.fingerprint(name)
        except BackendError as error:
            raise BackendError(f"The {name} back end cannot run: {error}") from None
        return self._makers[name](threads)

    def fingerprint(self, name: str) -> str:
        """How this back end draws: equal fingerprints mean equal replicas. The self-check runs once in a process."""
        return self._checked(name, _environment())

    def _self_check(self, name: str, environment: object) -> str:
        result = self._probe(self._makers[name](None))
        if result is None:
            raise BackendError(
                f"The {name} back end failed its self-check, so its results cannot be trusted. "
                "Use another back end, and report this with the output of `snowdrift doctor`."
            )
        return f"{self._draws_version}-{hashlib.sha256(result).hexdigest()[:16]}"

    def _first_working(self, environment: object) -> str:
        *preferred, chosen = self._makers
        reasons = []
        for name in preferred:
            try:
                self.fingerprint(name)
                chosen = name
                break
            except BackendError as error:
                reasons.append(f"No {name}: {str(error).split('. ')[0].rstrip('.')}.")
        if reasons:
            _log.warning("Using the %s back end. %s See `snowdrift doctor`.", chosen, " ".join(reasons))
        else:
            _log.info("Using the %s back end.", chosen)
        return chosen


def _environment() -> tuple[str | None, ...]:
    return tuple(os.environ.get(name) for name in ("CXX", "PATH", "SNOWDRIFT_CXXFLAGS"))
