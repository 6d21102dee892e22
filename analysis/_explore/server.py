"""``explore``: serves the page on loopback, under a secret address."""

import asyncio
import html
import importlib.util
import logging
import secrets
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from game_model import AgentModel, Counts, Game, Graph, InputError, Lattice
from game_model._checks import whole_number
from game_model._games.grid import Parameter
from game_model._rules.known import GivenRule

from .subject import Subject

if TYPE_CHECKING:
    import xarray as xr

_LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 24


class Explorer:
    """A running server. In a notebook, it shows as its page."""

    def __init__(self, subject: Subject, port: int, sweep: "xr.Dataset | None" = None) -> None:
        if not importlib.util.find_spec("bokeh"):
            raise InputError('The page needs Bokeh. In the project folder, run: pip install ".[explore]"')
        subject.first_setting()  # It refuses a model that cannot run, before anything is served.
        # Every path lies under the token. So a page, a script or a socket without it finds nothing.
        self._token, started = secrets.token_urlsafe(_TOKEN_BYTES), Future[Any]()
        arguments = subject, sweep, whole_number("port", port, 0, 65_535), started
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(*arguments)), daemon=True)
        self._thread.start()
        try:
            self.address: str = f"http://{_LOOPBACK}:{started.result()}/{self._token}/"
            """Whoever has this address can use the page."""
        except OSError as error:
            raise InputError(f"port {port} cannot be used: {error.strerror}. Choose another, or 0 for any.") from None

    async def _serve(self, subject: Subject, sweep: "xr.Dataset | None", port: int, started: Future[Any]) -> None:
        try:
            from bokeh.application import Application
            from bokeh.application.handlers import FunctionHandler
            from bokeh.server.server import Server

            from .page import Page

            # A tunnel may bring the page to any port of another machine, so the token is the only check of an origin.
            # Bokeh would warn of that, and of each page that is closed while a result is on its way.
            logging.getLogger("bokeh.server").setLevel(logging.ERROR)
            server = Server(
                {"/": Application(FunctionHandler(lambda document: Page(document, subject, sweep)))},
                address=_LOOPBACK,
                port=port,
                prefix=f"/{self._token}",
                allow_websocket_origin=["*"],
            )
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        self._loop, self._is_stopped = asyncio.get_running_loop(), asyncio.Event()
        started.set_result(server.port)
        await self._is_stopped.wait()
        for session in server.get_sessions():
            session.document.clear()
        server.stop()

    def stop(self) -> None:
        """Ends the server, and frees its port."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._is_stopped.set)
            self._thread.join()

    def _repr_html_(self) -> str:
        return f'<iframe src="{html.escape(self.address)}" style="width: 100%; height: 900px; border: none"></iframe>'

    def __repr__(self) -> str:
        return f"<Explorer at {self.address}>"


def explore(
    game: Game | AgentModel,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    *,
    agents: int | Sequence[int] | None = None,
    seed: int | None = None,
    backend: str | None = None,
    max_mcs: float | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter | None = None,
    lattice: Lattice | None = None,
    graph: Graph | Sequence[Graph] | None = None,
    port: int = 0,
) -> Explorer:
    """Serve a page with sliders and live ensembles. It needs the extra ``explore``.

    The server runs beside your program, and listens only on this machine's loopback.

    Args:
        game: A game or an ``AgentModel``. A parameter with several values gives its slider their range.
        start: As for ``simulate``. By default the shares are equal.
        agents: As for ``simulate``.
        seed: The first seed on the page. By default it is 1.
        backend: As for ``simulate``.
        max_mcs: As for ``simulate``. By default it is 5,000.
        rule: As for ``simulate``.
        intensity: As for ``simulate``.
        matching: As for ``simulate``.
        mutation: As for ``simulate``.
        lattice: As for ``simulate``.
        graph: As for ``simulate``.
        port: The port to listen on. With 0, any free one is taken.

    Returns:
        The running server. A notebook shows it as its page. It has the page's ``address``, and ``stop()`` ends it.

    Raises:
        InputError: If an argument is invalid, the port is taken, or Bokeh is not installed.

    Examples:
        >>> import snowdrift as sd
        >>> page = sd.explore(sd.preset("fig5"), (0.665, 0.19))
        >>> page.address.startswith("http://127.0.0.1:")
        True
        >>> page.stop()
    """
    given = {name: value for name, value in locals().items() if value is not None and name not in ("game", "port")}
    return Explorer(Subject(game, given), port)
