"""Drives the page of ``snowdrift explore`` in a real Chromium."""

import contextlib
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

COMMAND = str(Path(sys.executable).with_name("snowdrift"))
PATIENCE = 90_000
"""How many milliseconds the page may take. A busy machine must compile a kernel within them."""
_PLACE_IN_A_PLOT = """([name, x, y]) => {
    const plot = [...Bokeh.index.all_views()].find(view => view.model.css_classes?.includes(name))
    return [plot.frame.x_scale.compute(x), plot.frame.y_scale.compute(y)]
}"""


class Visit:
    """One visitor's page. Its parts are named by their CSS classes."""

    def __init__(self, page, address, server, folder):
        self.page, self.address, self.server, self.folder = page, address, server, folder
        self.script_errors, self.requests = [], []
        page.on("pageerror", lambda error: self.script_errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.set_default_timeout(PATIENCE)
        page.goto(address)

    def _words_of(self, name):
        return self.page.locator(f".{name} .bk-clearfix").first

    def text(self, name):
        return self._words_of(name).inner_text().strip()

    def wait_for(self, name, words):
        expect(self._words_of(name)).to_contain_text(words, timeout=PATIENCE)

    def rows(self, name):
        """Returns a table's first number in each row, by the row's name."""
        cells = (line.split("\t") for line in self.text(name).splitlines() if line.startswith("■"))
        return {row[0][2:]: float(row[1]) for row in cells}

    def value(self, name):
        return self.page.locator(f".{name} input").input_value()

    def type_in(self, name, words):
        (box := self.page.locator(f".{name} input")).fill(words)
        box.press("Enter")

    def press(self, name):
        self.page.locator(f".{name} button").click()

    def click_in_plot(self, name, x, y):
        """Clicks where the plot's axes have these values."""
        across, down = self.page.evaluate(_PLACE_IN_A_PLOT, [name, x, y])
        self.page.locator(f".{name} .bk-events").click(position={"x": across, "y": down}, force=True)

    def slide(self, name, fraction):
        """Moves a slider to this fraction of its length. Returns the new value, once its result is on the page."""
        before = self.value(f"box-{name}")
        box = (track := self.page.locator(f".slider-{name} .noUi-base")).bounding_box()
        track.click(position={"x": fraction * box["width"], "y": box["height"] / 2}, force=True)
        expect(self.page.locator(f".box-{name} input")).not_to_have_value(before, timeout=PATIENCE)
        value = float(self.value(f"box-{name}"))
        self.wait_for("command", f"{name}={value} ")
        return value

    def run(self, command, *further):
        """Runs a command as it was copied, and returns what it prints."""
        return self._printed([COMMAND, *shlex.split(command)[1:], *further])

    def run_python(self, program):
        return self._printed([sys.executable, "-c", program])

    def _printed(self, words):
        done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout


@contextlib.contextmanager
def exploring(flags, folder, width=1200):
    """Starts the command in ``folder``, and yields a ``Visit`` of its page."""
    words = [COMMAND, "explore", *shlex.split(flags), "--no-browser"]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), "The command did not start."
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                yield Visit(browser.new_page(viewport={"width": width, "height": 900}), address, server, folder)
        finally:
            server.kill()
