"""The folder of a search: which question it belongs to, and its finished rounds. See docs/formats.md.

A search is a function of its seed and of what its rounds gave. So it goes on by starting again, and finding those
saved.
"""

import hashlib
import json
import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from game_model import InputError
from game_model._options import FIGURE_FORMATS
from game_model._reading.toml import require_format

from .._results.files import CRITICAL_RESULT, PARTIAL, replacing, write_text
from .question import Question
from .rounds import Round

_FORMAT = 1
_RESULTS = (
    CRITICAL_RESULT,
    "critical.csv",
    "samples.csv",
    "scaling.csv",
    *(f"critical.{suffix}" for suffix in FIGURE_FORMATS),
)

_log = logging.getLogger("snowdrift")


class Folder:
    """It is opened under the lock. ``seed`` is then the one to use, which may be an earlier run's."""

    def __init__(self, out: Path, question: Question) -> None:
        self.out, self._rounds = out, out / "checkpoint/rounds"
        self.running = out / "checkpoint/running"
        """The round that is running has a sweep's checkpoint here."""
        self._manifest = out / "checkpoint/critical.json"
        identity, stored = _identity(question), self._stored()
        if stored and question.sizes[0].options.seed is None:
            identity["seed"] = stored["identity"]["seed"]
        if objection := self._objection(stored, identity, question.precision):
            if not question.overwrites:
                raise InputError(
                    f"out {out} {objection}. Choose another folder, or replace its results with --overwrite."
                )
            identity = _identity(question)
            self._clear()
        self.seed: int = identity["seed"]
        for partial in (*out.glob(PARTIAL), *self._rounds.glob(PARTIAL)):
            partial.unlink(missing_ok=True)
        self._rounds.mkdir(exist_ok=True)
        (self.running / "checkpoint").mkdir(parents=True, exist_ok=True)
        manifest = {"format_version": _FORMAT, "identity": identity, "precision": question.precision}
        write_text(self._manifest, json.dumps(manifest, indent=1))
        if saved := sum(1 for _ in self._rounds.iterdir()):
            _log.warning("Going on from %s rounds saved in %s.", f"{saved:,}", out)

    def _stored(self) -> dict[str, Any] | None:
        try:
            manifest = json.loads(self._manifest.read_text(encoding="utf-8"))
            version, _, _ = manifest["format_version"], manifest["identity"]["seed"], manifest["precision"]
        except (OSError, ValueError, KeyError, TypeError):
            return None
        require_format(version, _FORMAT, self._manifest)
        return dict(manifest)

    def _objection(self, stored: dict[str, Any] | None, identity: dict[str, Any], precision: float) -> str:
        present = [name for name in _RESULTS if (self.out / name).exists()]
        if stored is None:
            return f"holds a {present[0]} with no checkpoint" if present else ""
        if changed := [
            key for key in identity | stored["identity"] if identity.get(key) != stored["identity"].get(key)
        ]:
            return f"holds a different search (it differs in {', '.join(changed)})"
        if present and precision > stored["precision"] and stored.get("is_reached"):
            return f"holds this search at a finer precision, {stored['precision']:g}"
        return ""

    def _clear(self) -> None:
        for name in _RESULTS:
            (self.out / name).unlink(missing_ok=True)
        shutil.rmtree(self._rounds, ignore_errors=True)

    def finish(self, is_reached: bool) -> None:
        """Records whether the results have the precision that was asked for, and removes the last round's replicas."""
        write_text(self._manifest, json.dumps({**(self._stored() or {}), "is_reached": is_reached}, indent=1))
        shutil.rmtree(self.running, ignore_errors=True)

    def _path(self, identity: dict[str, Any]) -> Path:
        return self._rounds / f"{hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]}.npz"

    def load(self, identity: dict[str, Any]) -> Round | None:
        """Returns the saved round whose identity this is. The zip's CRCs vouch for it."""
        if not (path := self._path(identity)).exists():
            return None
        try:
            with np.load(path) as arrays:
                return Round(*(arrays[name] if arrays[name].ndim else arrays[name].item() for name in Round._fields))
        except Exception:  # damage shows as any of a dozen errors
            _log.warning("%s is damaged. Its work will be done again.", path)
            return None

    def save(self, identity: dict[str, Any], finished: Round) -> None:
        with replacing(self._path(identity)) as partial, partial.open("wb") as file:
            np.savez(file, format_version=_FORMAT, **finished._asdict())


def _identity(question: Question) -> dict[str, Any]:
    """Returns all that decides the search, apart from its precision and its time."""
    identity = question.sizes[0].study.identity("") | {
        "along": question.along,
        "response": question.response.title,
        "level": question.level.height,
        "sizes": [sized.size for sized in question.sizes],
        "replicas": question.fewest_replicas,
    }
    return dict(json.loads(json.dumps(identity)))
