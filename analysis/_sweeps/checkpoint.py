"""A sweep's folder: which study it belongs to, and the finished chunks. See docs/formats.md."""

import hashlib
import io
import itertools
import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from game_model import InputError
from game_model._options import FIGURE_FORMATS
from game_model._reading.toml import require_format
from gpu_abm._pieces import PART, Span, runner_class
from ode_jax._pieces import Basins

from .._results.files import PARTIAL, open_result, replacing, write_text
from .study import Study

CHECKPOINT_FORMAT = 2
RESULTS = ("sweep.nc", "summary.csv", "averages.csv", *(f"bifurcation.{suffix}" for suffix in FIGURE_FORMATS))

# Format 1 kept the ODE in "ode" chunks, whose means left starts out. They are not read.
_CHUNK = re.compile(r"(ode|abm|abmpart|basins[a-z]*\d+)-(\d+)-(\d+)-(\d+)-(\d+)\.npz")
_WAYS_TO_DRAW_ALIKE = {
    "numpy": "Go on with --backend numpy, and the version of NumPy that began it.",
    "python": "Go on with --backend python, and the version of Python that began it.",
    "cpu": "Go on with --backend cpu. `snowdrift doctor` says what that needs here.",
    "cuda": "Go on with --backend cuda, or cpu, which draws the same. `snowdrift doctor` says what they need here.",
    "newer": "Upgrade snowdrift-abm to go on.",
}
_OF_THE_REPLICAS = ("agents", "burn_in", "draws", "max_mcs", "method", "seed", "summary_only", "tolerance")
"""The parts of an identity on which the ODE's map does not depend."""
_log = logging.getLogger("snowdrift")


class Checkpoint:
    """Opened under the lock. ``identity`` then holds the seed to use, which may be an earlier run's."""

    def __init__(self, out: Path, study: Study, engine: Any) -> None:
        """``engine`` is the back end that was found for the study's ensembles."""
        self._study, identity, options, backend = study, study.identity(engine.draws), study.options, engine.name
        replicas = options.replicas
        self.out, self.folder = out, out / "checkpoint"
        self.identity, self.bands = identity, [0, replicas]
        self._listing: dict[tuple[str, int, int], list[tuple[int, int]]] | None = None
        self._way_out = "Choose another folder, or replace its results with --overwrite."
        stored = self._stored()
        if stored and options.seed is None:
            self.identity = {**identity, "seed": stored["identity"]["seed"]}
        # A map with no replicas is no reason to refuse any options for those. It is quickly made again.
        mapped = stored["identity"] if stored and stored["bands"][-1] == 0 else {}
        same_map = _without(mapped, *_OF_THE_REPLICAS) == _without(identity, *_OF_THE_REPLICAS)
        objection = "" if same_map else self._objection(stored, replicas)
        if objection and not options.overwrite:
            raise InputError(f"out {out} {objection}. {self._way_out}")
        if objection:
            self.identity = identity
        elif stored:
            # More replicas are a new band of the table, so that the chunks of the old bands stay as they are.
            self.bands = sorted({*stored["bands"], replicas})
        self._replaces = bool(objection) or (same_map and _without(mapped, "draws") != _without(self.identity, "draws"))
        self.manifest = {
            "format_version": CHECKPOINT_FORMAT,
            "identity": self.identity,
            "bands": self.bands,
            "backend": backend,
        }

    def _stored(self) -> dict[str, Any] | None:
        """The manifest, from the first of its copies that is whole."""
        for source in (self.folder / "manifest.json", *self._files(), self.out / "sweep.nc"):
            if not source.exists():  # to look for sweep.nc would import xarray
                continue
            try:
                manifest = json.loads(_manifest_text(source))
                version, _, _ = manifest["format_version"], manifest["identity"]["seed"], manifest["bands"][-1]
            except Exception:  # damage shows as any of a dozen errors
                continue
            require_format(version, CHECKPOINT_FORMAT, source)
            return manifest
        return None

    def _objection(self, stored: dict[str, Any] | None, replicas: int) -> str:
        if stored is None:
            present = [name for name in RESULTS if (self.out / name).exists()]
            return f"holds a {present[0]} from elsewhere" if present else ""
        old, new = stored["identity"], self.identity
        changed = [key for key in new | old if key != "draws" and old.get(key) != new.get(key)]
        if "parameters" in changed:
            pairs = itertools.zip_longest(new["parameters"], old.get("parameters", ()))
            changed = [(a or b)[0] for a, b in pairs if a != b] + [
                key for key in changed if key not in ("parameters", "payoffs")
            ]
        if changed:
            return f"holds a different study (it differs in {', '.join(changed)})"
        if replicas < stored["bands"][-1]:
            self._way_out = f"Ask for --replicas {stored['bands'][-1]} or more, or choose another folder."
            return f"holds this study with more replicas ({stored['bands'][-1]:,})"
        if _release(old["draws"]) < _release(new["draws"]):
            if (self.out / "sweep.nc").exists() and not any(path.name.startswith("abm") for path in self._files()):
                return "holds an earlier release's results, with no checkpoint, and this release draws differently"
        elif old["draws"] != new["draws"] and any(
            path.name.startswith("abm") or path.name == "sweep.nc" for path in (*self._files(), *self.out.iterdir())
        ):
            self._way_out = _WAYS_TO_DRAW_ALIKE[
                "newer" if _release(old["draws"]) > _release(new["draws"]) else stored["backend"]
            ]
            return f"was begun on a {stored['backend']} back end that draws differently"
        return ""

    def begin(self) -> None:
        """Make the folder this study's. Nothing is changed before this."""
        doomed = [*self.out.glob(PARTIAL), *self.folder.glob(PARTIAL)]
        if self._replaces:
            doomed += [*(self.out / name for name in RESULTS), *self._files()]
        for path in doomed:
            path.unlink(missing_ok=True)
        write_text(self.folder / "manifest.json", json.dumps(self.manifest, indent=1))

    def bytes_kept(self) -> int:
        return sum(path.stat().st_size for path in self._files())

    def tables(self, points: int, between: Callable[[int, int], Iterable[Span]] = lambda *_: ()) -> list[Span]:
        """Where bands are narrow, they are those of the chunks, and ``between`` gives those of the rest."""
        if not self._study.has_narrow_bands:
            return [
                Span(0, points * (end - first), end - first, first) for first, end in itertools.pairwise(self.bands)
            ]
        tables, covered = list[Span](), 0
        for first, width in sorted(key[1:] for key in self._listed(afresh=True) if key[0].startswith("abm")):
            if covered <= first < first + width <= self.bands[-1]:
                tables += [*between(covered, first), Span(0, points * width, width, first)]
                covered = first + width
        return [*tables, *between(covered, self.bands[-1])]

    def _listed(self, afresh: bool = False) -> dict[tuple[str, int, int], list[tuple[int, int]]]:
        """The files' places by kind and band. It is kept between calls, since a lattice has many bands."""
        if (listing := self._listing) is None or afresh:
            listing = {}
            for match in filter(None, (_CHUNK.fullmatch(path.name) for path in self.folder.iterdir())):
                replica, width, first, end = map(int, match.groups()[1:])
                listing.setdefault((match[1], replica, width), []).append((first, end))
            self._listing = listing
        return listing

    def spans(self, engine: str, table: Span) -> list[Span]:
        """Those of a table that have a file, in order."""
        return [
            table.part(*ends) for ends in sorted(self._listed().get((engine, table.first_replica, table.width), []))
        ]

    def _files(self) -> list[Path]:
        return [path for path in self.folder.iterdir() if _CHUNK.fullmatch(path.name)]

    def _path(self, engine: str, span: Span) -> Path:
        return self.folder / f"{engine}-{span.first_replica}-{span.width}-{span.first}-{span.end}.npz"

    def _label(self, path: Path, draws: str) -> str:
        identity = json.dumps({**self.identity, "draws": draws}, sort_keys=True)
        return f"{hashlib.sha256(identity.encode()).hexdigest()} {path.name}"

    def draws_of(self, arrays: Mapping[str, np.ndarray]) -> str:
        """How a chunk was drawn. One that is not yet saved has no manifest."""
        return (json.loads(arrays["manifest"].item())["identity"] if "manifest" in arrays else self.identity)["draws"]

    def read(self, engine: str, tables: list[Span], take: Callable[[Span, dict[str, Any]], None]) -> list[Span]:
        """Hands over each saved chunk, and returns the spans that are still to do."""
        missing = []
        for table in tables:
            covered = 0
            for span, arrays in self.chunks(engine, table):
                take(span, arrays)
                missing.append(table.part(covered, span.first))
                covered = span.end
            missing.append(table.part(covered, table.end))
        return [span for span in missing if len(span)]

    def save(self, engine: str, span: Span, arrays: Mapping[str, Any]) -> None:
        path = self._path(engine, span)
        with replacing(path) as partial, partial.open("wb") as file:
            np.savez(
                file,
                label=self._label(path, self.identity["draws"]).encode(),
                manifest=json.dumps(self.manifest).encode(),
                **arrays,
            )
        self._listing = None

    def discard(self, engine: str, span: Span) -> None:
        self._path(engine, span).unlink(missing_ok=True)

    def load(self, engine: str, span: Span) -> dict[str, np.ndarray] | None:
        """A chunk, if it is whole and this study's. The zip's CRCs vouch for it."""
        path = self._path(engine, span)
        try:
            with np.load(io.BytesIO(path.read_bytes())) as archive:
                arrays = dict(archive)
            draws, now = self.draws_of(arrays), self.identity["draws"]
            whole = arrays["label"].item().decode() == self._label(path, draws) and set(arrays) >= self._needed(engine)
            if whole and self._has_old_verdicts(engine, arrays):
                _log.info("%s holds verdicts of an earlier release, which could be wrong. They are made again.", path)
                self.discard(engine, span)
                return None
            if whole and (draws == now or _release(draws) < _release(now) or not engine.startswith("abm")):
                return arrays
        except Exception:  # damage shows as any of a dozen errors
            pass
        _log.warning("%s is damaged or from another study. Its work will be done again.", path)
        self.discard(engine, span)
        return None

    def _has_old_verdicts(self, engine: str, arrays: Mapping[str, np.ndarray]) -> bool:
        # Only chunks from before ties were kept lack this array.
        return engine.startswith("basins") and self._study.may_hide_ties and "origins" not in arrays

    def chunks(self, engine: str, table: Span) -> Iterator[tuple[Span, dict[str, np.ndarray]]]:
        """This study's whole chunks of a table, in order and without overlap."""
        covered = 0
        for span in self.spans(engine, table):
            if (arrays := self.load(engine, span)) and span.first >= covered:
                covered = span.end
                yield span, arrays

    def _needed(self, engine: str) -> set[str]:
        """A zip's directory has no checksum, so damage to it can lose an array without an error."""
        if engine == PART:
            return runner_class(self._study.ensemble).part_arrays()
        if engine != "abm":
            optional = {"origins"} if self.identity["payoffs"].startswith("formulas") else {"origins", "cycles"}
            return set(Basins._fields) - optional
        return self._study.chunk_arrays()


def _without(identity: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in identity.items() if key not in keys}


def _release(draws: str) -> int:
    """A fingerprint begins with the version of the way to draw."""
    return int(draws.partition("-")[0])


def _manifest_text(source: Path) -> str:
    if source.suffix == ".json":
        return source.read_text(encoding="utf-8")
    if source.suffix == ".npz":
        with np.load(io.BytesIO(source.read_bytes())) as archive:
            return archive["manifest"].item().decode()
    with open_result(source) as result:
        return result.attrs["study"]
