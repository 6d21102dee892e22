"""Makes the figures of several pages of the manual in docs/figures, by running those pages' own examples."""

import contextlib
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from matplotlib import rcParams

from analysis._cli.main import run

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from manual import ROOT, run_examples

if __name__ == "__main__":
    rcParams["font.size"] = 9
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in ("gallery", "tutorial", "agent-examples", "critical"):
            run_examples(ROOT / f"docs/{page}.md", lambda line: (run(shlex.split(line)), "", ""))
        made = {path: path.name for kind in ("gallery", "agents") for path in Path().glob(f"{kind}-*.png")}
        made |= {Path("out/first/bifurcation.png"): "tutorial-sweep.png"}
        made |= {Path("out/hunters/bifurcation.png"): "tutorial-hunters.png"}
        made |= {Path("out/critical/critical.png"): "critical.png"}
        for path, name in made.items():
            shutil.copy(path, ROOT / "docs/figures" / name)
