"""The manual's examples run, and its links lead somewhere."""

import csv
import re
from pathlib import Path

import pytest
from manual import ROOT, examples, run_examples

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


WITHOUT_EXAMPLES = {
    "CONTRIBUTING",
    "index",
    "python",
    "commands",
    "formats",
    "gpu",
    "methods",
    "performance",
    "results",
}
WITH_LONG_EXAMPLES = {"agent-examples", "gallery", "three-parties", "formulas"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_example_is_passed_over(page):
    languages = {language for language, _ in examples(page)}
    assert languages <= {"python", "sh", "toml"} and bool(languages) == (page.stem not in WITHOUT_EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.long] * (page.stem in WITH_LONG_EXAMPLES))
        for page in PAGES
        if page.stem not in {*WITHOUT_EXAMPLES, "reproduction"}
    ],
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
