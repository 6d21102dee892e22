"""Says in plain words why a search has no critical value, or what its value leaves out."""

import contextlib
import logging
from collections.abc import Iterator

import numpy as np

from game_model._host.durations import duration

from .batch_bias import HARMLESS_PART, bias_at
from .question import Question, Sized, has_batches
from .search import FOUND, JUMP, NO_CROSSING, SEVERAL, TOO_SLOW, UNDECIDED
from .turn import Turn

_log = logging.getLogger("snowdrift")


@contextlib.contextmanager
def each_notice_once() -> Iterator[None]:
    """Every round checks the model anew, and would repeat what there is to say of it."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        is_known = record.getMessage() in said
        said.add(record.getMessage())
        return not is_known

    _log.addFilter(is_new)
    try:
        yield
    finally:
        _log.removeFilter(is_new)


def say_what_was_found(question: Question, sized: Sized, point: int, turn: Turn) -> None:
    place = f"At size {sized.size:,}" + question.others.where(np.array([point])).replace(" at ", " and ", 1)
    for clause in filter(None, (_of_the_status(question, turn), *_caveats(question, sized, turn))):
        _log.warning("%s, %s", place, clause)


def _of_the_status(question: Question, turn: Turn) -> str:
    crossing, along, level = turn.crossing, question.along, question.level.height
    subject, whole = f"the {question.response.title}", "{} from {:g} to {:g}".format(along, *question.ends)
    last = turn.rounds[-1]
    if crossing.status == NO_CROSSING:
        least, greatest = f"{last.mean.min():.3g}", f"{last.mean.max():.3g}"
        heights = f"stays at {least}" if least == greatest else f"lies between {least} and {greatest}"
        return f"{subject} does not cross {level:g}. For {whole}, it {heights}. Try a wider range."
    if crossing.status == UNDECIDED:
        doubtful = last.values[question.level.sides(last) == 0]
        return (
            f"{subject} was not seen to cross {level:g}. For {along} from {doubtful.min():g} to {doubtful.max():g} it "
            f"is too near that to tell, with {last.replicas:,} replicas at each value. Try a wider range."
        )
    if crossing.status == SEVERAL:
        places = ", and ".join(f"between {one.low:g} and {one.high:g}" for one in crossing.brackets)
        return f"{subject} crosses {level:g} {len(crossing.brackets)} times: for {along} {places}. Search each range."
    (bracket,) = crossing.brackets
    if crossing.status == JUMP:
        return (
            f"{subject} jumps from {bracket.at_low:.3g} to {bracket.at_high:.3g} at {along} = {crossing.value:.10g}, "
            f"within {bracket.length:.1g}."
        )
    if crossing.status == TOO_SLOW:
        return (
            f"a precision of {question.precision:g} would take about {duration(crossing.seconds_needed)}. The search "
            f"has stopped at {crossing.half_width:.2g}. The time goes as 1 / precision^2. To go on, give a coarser "
            "precision, or raise max_hours (--max-hours)."
        )
    assert crossing.status == FOUND
    if crossing.half_width > question.precision:
        return f"the precision is {crossing.half_width:.2g}, since floats cannot resolve {along} much more finely."
    return ""


def _caveats(question: Question, sized: Sized, turn: Turn) -> Iterator[str]:
    crossing = turn.crossing
    if question.response.is_a_probability and turn.unresolved:
        where = " near the crossing" * bool(np.isfinite(crossing.value))
        yield (
            f"{100 * turn.unresolved:.2g}% of the replicas{where} had not ended at max_mcs, {sized.options.max_mcs:g}. "
            "The probability is that of having ended so by then, and a longer run may change it (--max-mcs)."
        )
    if has_batches(sized) and not question.chooses_the_tolerance and crossing.status in (FOUND, TOO_SLOW):
        shift = bias_at(sized.options.tolerance, question.level) / abs(crossing.slope)
        if shift > HARMLESS_PART * crossing.half_width:
            yield (
                f"batches at tolerance {sized.options.tolerance:g} may move the critical value by {shift:.1g}, which "
                "the interval leaves out. Leave the tolerance out, and a small enough one is taken."
            )
