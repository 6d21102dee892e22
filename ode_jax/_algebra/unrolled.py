"""Writes a function of tiny arrays out as Python on single numbers, since NumPy takes longer to start an operation
than to do ten.

The function is run once on arrays of variables' names, which record each operation as a line of code. The lines work on
NumPy's own scalars, so overflow and NaN behave as they do in arrays.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from game_model._checks import Floats

_LINES_THAT_COST_AN_OPERATION = 16
_MOST_LINES = 5000
_CODE = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.divide: "{0} / {1}",
    np.negative: "-{0}",
    np.square: "{0} * {0}",
    np.greater: "{0} > {1}",
    np.equal: "{0} == {1}",
    np.maximum: "{0} if {0} > {1} or {0} != {0} else {1}",
    np.minimum: "{0} if {0} < {1} or {0} != {0} else {1}",
}
"""Any other operation is a call to NumPy."""
_REARRANGEMENTS = (np.stack, np.concatenate, np.split, np.broadcast_arrays, np.broadcast_to, np.moveaxis)


class _NotWorthItError(Exception):
    """The function is too long to write out, or does something that only arrays can."""


def unrolled(function: Callable[[Any, Any], Any], size: int) -> Callable[[Floats], Floats]:
    """Returns the fastest way to call ``function(xp, vector)``, which gives a vector, for vectors of this size."""
    on_arrays, record = functools.partial(function, np), _Record()
    inputs = [f"x{number}" for number in range(size)]
    try:
        outputs = _entries(function(record, _Recorded(record, np.array(inputs, object))))
    except _NotWorthItError:
        return on_arrays
    if len(record.lines) > _LINES_THAT_COST_AN_OPERATION * record.operations:
        return on_arrays
    lines = [f"{', '.join(inputs)}, = vector", *(f"{name} = {code}" for code, name in record.lines.items())]
    lines.append(f"return np.array([{', '.join(map(record.name, outputs))}], float)")
    # The code holds only the names that were made here. Even its constants come from the namespace.
    exec("\n    ".join(["def run(vector):", *lines]), record.namespace)
    written_out: Callable[[Floats], Floats] = record.namespace["run"]
    return written_out


class _Record:
    """The lines so far. It is also the recorded function's ``xp``."""

    def __init__(self) -> None:
        self.lines: dict[str, str] = {}
        self.namespace: dict[str, Any] = {"np": np}
        self.operations = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(np, "stack" if name == "asarray" else name)

    def name(self, entry: Any) -> str:
        """An entry of an array is a variable's name or a constant."""
        if isinstance(entry, str):
            return entry
        self.namespace[name := f"c{len(self.namespace)}"] = np.asarray(entry)[()]
        return name

    def line(self, code: str, *entries: Any) -> str:
        if len(self.lines) > _MOST_LINES:
            raise _NotWorthItError
        return self.lines.setdefault(code.format(*map(self.name, entries)), f"v{len(self.lines)}")

    def operation(self, ufunc: np.ufunc, *entries: Any) -> Any:
        if not any(isinstance(entry, str) for entry in entries):
            return ufunc(*entries)
        if ufunc is np.multiply and 1 in entries:
            return entries[entries[0] == 1]
        self.namespace[ufunc.__name__] = ufunc
        return self.line(_CODE.get(ufunc) or f"{ufunc.__name__}({', '.join(['{}'] * len(entries))})", *entries)

    def choice(self, condition: Any, yes: Any, no: Any) -> Any:
        if isinstance(condition, str):
            return self.line("{1} if {0} else {2}", condition, yes, no)
        return yes if condition else no


def _entries(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_entries(part) for part in value]
    return value.entries if isinstance(value, _Recorded) else value


class _Recorded(NDArrayOperatorsMixin):
    """An array of names and constants."""

    def __init__(self, record: _Record, entries: Any) -> None:
        self.record, self.entries = record, np.asarray(entries, object)
        self.shape, self.ndim = self.entries.shape, self.entries.ndim

    def _by_entry(self, function: Callable[..., Any], *operands: Any) -> "_Recorded":
        self.record.operations += 1
        return _Recorded(self.record, np.frompyfunc(function, len(operands), 1)(*_entries(operands)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_Recorded":
        # `a += b` makes a new array here, as it does in JAX.
        if method != "__call__" or options.keys() - {"out"}:
            raise _NotWorthItError
        return self._by_entry(functools.partial(self.record.operation, ufunc), *operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return self._by_entry(self.record.choice, *arguments)
        if function not in _REARRANGEMENTS:
            raise _NotWorthItError
        found = function(*_entries(arguments), **options)
        if isinstance(found, np.ndarray):
            return _Recorded(self.record, found)
        return [_Recorded(self.record, part) for part in found]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") else _NotWorthItError

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> "_Recorded":
        return _Recorded(self.record, self.entries[index])

    def __iter__(self) -> Iterator["_Recorded"]:
        return (self[number] for number in range(len(self)))

    def reshape(self, *shape: Any) -> "_Recorded":
        return _Recorded(self.record, self.entries.reshape(*shape))

    def _reduced(self, ufunc: np.ufunc, axis: int | tuple[int, ...]) -> "_Recorded":
        parts = np.moveaxis(self.entries, axis, range(np.size(axis)))
        parts = parts.reshape(-1, *parts.shape[np.size(axis) :])
        total: _Recorded = functools.reduce(ufunc, _Recorded(self.record, parts))
        return total

    def sum(self, axis: int | tuple[int, ...]) -> "_Recorded":
        return self._reduced(np.add, axis)

    def max(self, axis: int | tuple[int, ...]) -> "_Recorded":
        return self._reduced(np.maximum, axis)
