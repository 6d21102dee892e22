"""Sphinx's settings for the site. The pages stay plain Markdown, and the menu and the reference are added here."""

import importlib
import inspect
import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref

from analysis._cli.app import app as commands
from game_model import __version__

project, release = "snowdrift-abm", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
html_theme, html_title, html_show_copyright, html_copy_source = "furo", project, False, False
html_static_path, html_css_files = ["_static"], ["layout.css"]
html_math_renderer = "mathml"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_attr_annotations = False  # as for arguments, the text says what an attribute holds
smartquotes = False  # they would turn the two hyphens of a flag into a dash
html_show_search_summary = False  # a browser refuses to fetch them from files
nitpicky = True

_TOPICS = {"game_model": "Models", "gpu_abm": "Ensembles", "ode_jax": "The ODE", "analysis": "Sweeps and results"}


def _menu(index: str) -> str:
    """A part for each heading of the first page, with the pages that its table lists."""
    parts = []
    for title, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.M):
        pages = re.findall(r"^\| \[[^]]*\]\(([\w/-]+)\.md\)", text, re.M)
        parts.append("\n".join(["```{toctree}", ":hidden:", f":caption: {title}", *pages, "```"]))
    return "\n\n".join(parts)


def _library() -> str:
    parts = []
    for title, package in zip(_TOPICS.values(), map(importlib.import_module, _TOPICS), strict=True):
        parts.append(f"## {title}\n\n{package.__doc__}")
        for name in (name for name in package.__all__ if callable(getattr(package, name))):
            kind = "class" if inspect.isclass(getattr(package, name)) else "function"
            members = "\n   :members:" * (kind == "class")
            parts.append(f"```{{eval-rst}}\n.. auto{kind}:: snowdrift.{name}{members}\n```")
    return "\n\n".join(parts)


def _commands() -> str:
    text = commands.generate_docs(output_format="markdown")
    return text[text.index("\n## snowdrift ") :]


def _add_made_parts(_: Any, page: str, source: list[str]) -> None:
    made = {"index": lambda: _menu(source[0]), "reference/python": _library, "reference/commands": _commands}
    source[0] += f"\n\n{made[page]()}\n" if page in made else ""


def _look_in_every_package(_: Any, page: nodes.document) -> None:
    """A docstring names an error without its package."""
    for reference in page.findall(pending_xref):
        if reference["reftype"] == "exc":
            reference["refspecific"] = True


def _as_mathml(display: str) -> Any:
    """Browsers typeset MathML themselves, so the site needs no script from elsewhere."""

    def visit(translator: Any, node: nodes.Element) -> None:
        mathml = convert(node.astext(), display=display)
        translator.body.append(f'<div class="table-wrapper">{mathml}</div>' if display == "block" else mathml)
        raise nodes.SkipNode

    return visit, None


def setup(sphinx: Any) -> None:
    sphinx.add_html_math_renderer("mathml", _as_mathml("inline"), _as_mathml("block"))
    sphinx.connect("source-read", _add_made_parts)
    sphinx.connect("doctree-read", _look_in_every_package)
