"""Runs each page's `python` and `sh` examples in order, in an empty folder.

A `toml` block that begins with a comment naming a file is saved as that file. `text` blocks are not run:
they install things, need a GPU or a cluster, or take minutes.
"""

import csv
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(language, code) for language, code in blocks if language != "text"]


def run_examples(page, cli):
    namespace, done = {}, 0
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            done += 1
        elif language == "toml":
            Path(re.match(r"# (\S+)", code)[1]).write_text(code)
        else:
            if pasted := re.match(r"cat > (\S+) <<'END'\n(.*?)END\n", code, re.S):
                Path(pasted[1]).write_text(pasted[2])
                code = code[pasted.end() :]
            for line in code.replace("\\\n", " ").splitlines():
                program, arguments = line.partition("#")[0].partition(" ")[::2]
                if program != "scripts/test":
                    status, _, errors = cli(arguments)
                    assert program in ("snowdrift", "scripts/run") and status == 0, errors
                    done += 1
    assert done, "no example was run"


WITHOUT_EXAMPLES = {"CONTRIBUTING", "formats", "gpu", "methods", "performance", "results"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_example_is_passed_over(page):
    languages = {language for language, _ in examples(page)}
    assert languages <= {"python", "sh", "toml"} and bool(languages) == (page.stem not in WITHOUT_EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.stem not in {*WITHOUT_EXAMPLES, "reproduction"}], ids=lambda page: page.stem
)
def test_examples_run(page, cli, caplog):
    run_examples(page, cli)
    assert "Using the numpy back end" not in caplog.text and "could not build" not in caplog.text


@pytest.mark.slow
def test_the_reproduction_is_as_its_page_says(cli):
    page = ROOT / "docs/reproduction.md"
    run_examples(page, cli)
    assert all(Path(f"out/paper/figure{number}.png").read_bytes().startswith(b"\x89PNG") for number in range(1, 7))
    claims = list(csv.DictReader(Path("out/paper/claims.csv").read_text().splitlines()))
    differing = {claim["paper"]: claim["computed"] for claim in claims if claim["agrees"] != "True"}
    assert differing == {"0.956": "0.9595", "183": "182.034", "147": "143.167", "0.665": "0.662447"}
    assert f"{len(claims) - 4} of its {len(claims)}" in page.read_text()
    assert cli("reproduce --out out/paper --seed 2")[0] == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
