"""Runs a page's work on a thread of its own. A new job cancels the last, and a cancelled job shows nothing."""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError

from game_model import InputError
from gpu_abm import BackendError

Update = Callable[[], None]
"""It changes the page, and runs on the server's thread."""

_log = logging.getLogger("snowdrift")
_current = threading.local()


class Ticket:
    """One job's right to go on, and the library's notices that it has met."""

    def __init__(self) -> None:
        self._cancelled = threading.Event()
        self._notices: dict[str, str] = {}

    def note(self, notice: str) -> None:
        """A notice replaces one that differs only in its figures, such as that of a smaller ensemble."""
        self._notices[re.sub(r"[\d.,]+", "", notice)] = notice

    @property
    def notices(self) -> list[str]:
        return list(self._notices.values())

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    def check(self, *_: object) -> None:
        """Raises if the job is cancelled. It serves as the ``progress`` of a library function."""
        if self.is_cancelled:
            raise CancelledError

    def pause(self, seconds: float) -> None:
        """Waits before heavy work, since a slider that has just moved is likely to move again."""
        self._cancelled.wait(seconds)
        self.check()


Job = Callable[[Ticket], Iterator[Update]]


def _is_for_the_terminal(record: logging.LogRecord) -> bool:
    """A job's notices go to its page instead."""
    if (ticket := getattr(_current, "ticket", None)) is None:
        return True
    if record.levelno >= logging.WARNING:
        ticket.note(record.getMessage())
    return False


class Worker:
    """Runs one job at a time, and only the newest.

    Args:
        post: It has an update run on the server's thread. Any thread may call it.
        show_error: It shows why a job failed.
    """

    def __init__(self, post: Callable[[Update], object], show_error: Callable[[str], None]) -> None:
        self._post, self._show_error = post, show_error
        self._ticket, self._waiting = Ticket(), list[tuple[Job, Ticket]]()
        self._lock, self._is_running = threading.Lock(), False
        _log.addFilter(_is_for_the_terminal)

    def cancel(self) -> None:
        self._ticket.cancel()

    def submit(self, job: Job) -> None:
        with self._lock:
            self._ticket.cancel()
            self._ticket = Ticket()
            self._waiting = [(job, self._ticket)]
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self._is_running = False
                    return
                job, ticket = self._waiting.pop()
            self._run(job, ticket)

    def _run(self, job: Job, ticket: Ticket) -> None:
        def post(update: Update) -> None:
            # The controls are read on the server's thread too, so no update can slip in after a change.
            self._post(lambda: None if ticket.is_cancelled else update())

        _current.ticket = ticket
        try:
            ticket.check()
            for update in job(ticket):
                ticket.check()
                post(update)
        except CancelledError:
            pass
        except Exception as error:  # whatever went wrong, the page must say so and go on
            is_a_refusal = isinstance(error, InputError | BackendError)
            message = str(error) if is_a_refusal else f"This failed with {type(error).__name__}: {error}"
            post(lambda: self._show_error(message))
        finally:
            _current.ticket = None
