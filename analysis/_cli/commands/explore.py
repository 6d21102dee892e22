"""The command ``snowdrift explore``."""

import html
import threading
import webbrowser
from pathlib import Path
from typing import Any

import analysis
from game_model import InputError
from game_model._host.leftovers import temporary_folder

from ..flags import FLAGS, SWEEP_FLAGS, takes
from ..terminal import say


@takes(
    *SWEEP_FLAGS,
    "port",
    "no_browser",
    seed="The first seed on the page. Default: 1.",
    max_mcs="The longest that a replica runs on the page. Default: 5000.",
)
def explore(folder: str | None = None, /, **flags: Any) -> None:
    """Explore a model in the browser, with sliders and live ensembles. It takes the flags of `sweep`.

    ```
    snowdrift explore --preset fig5
    snowdrift explore --model rock-paper-scissors --lattice 200
    snowdrift explore out/fig3 --no-browser --port 8800
    ```

    Parameters
    ----------
    folder
        A sweep's folder. The page then shows its figure, and a click opens a grid point live.
    """
    from ..._explore.server import Explorer
    from ..subjects import subject_of

    port = FLAGS["port"].read("port", flags.pop("port", None) or 0)
    opens_it, sweep = not flags.pop("no_browser", False), None
    if folder is not None:
        if flags.get("study"):
            raise InputError("study and a sweep's folder both give the model. Leave one out.")
        with analysis.open_result(folder) as saved:
            sweep = saved.drop_dims("replica", errors="ignore").load()
        path = Path(folder).expanduser()
        flags["study"] = str((path if path.is_dir() else path.parent) / "study.toml")
    explorer = Explorer(subject_of(flags), port, sweep)
    print(explorer.address, flush=True)
    say("The page is at that address. Ctrl-C ends it.")
    with temporary_folder() as private:
        if opens_it:
            _open_in_a_browser(explorer.address, private)
        threading.Event().wait()


def _open_in_a_browser(address: str, private: Path) -> None:
    """Other users can read a browser's command line. So it gets a file that only we can read, which leads on."""
    (file := private / "open.html").write_text(f'<meta http-equiv="refresh" content="0; url={html.escape(address)}">')
    if not webbrowser.open(file.as_uri()):
        say("No browser was found here. From another machine, see 'Through SSH' in docs/explore.md.")
