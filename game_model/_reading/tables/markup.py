"""Tables in Markdown and in LaTeX, as rows of plain text."""

import html
import re

from ..._checks import InputError

Row = tuple[int, list[str]]
"""Its line's number, and its cells."""

_GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
"""What is in a pair of braces, which may hold two more levels."""
_OPTIONAL = r"(?:\[[^\]]*\])?"
_TABLES = r"tabular[x*]?|array|longtable|tabu|tblr|[pbv]?matrix|game"
_FONTS = (
    "text(?:bf|it|rm|sf|sc|tt|normal)?|math(?:bf|it|rm|sf)|boldsymbol|bm|emph|underline|uline|boxed|fbox|mbox|"
    "operatorname|ensuremath|num"
)
_NAMES = (
    "(?:alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|"
    "omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega|sqrt|exp|ln|log|min|max)"
)
_RULES = (
    rf"\\(?:hline|(?:top|mid|bottom)rule{_OPTIONAL}|addlinespace{_OPTIONAL}|"
    rf"(?:cline|hhline|noalign|rowcolor{_OPTIONAL}|cmidrule{_OPTIONAL}(?:\([a-z]*\))?){_GROUP})"
)
# In order. Each is applied until nothing is left for it, since commands nest.
_LATEX = (
    (
        rf"\\(?:multirow{_OPTIONAL}\{{[^{{}}]*\}}(?:\*|\{{[^{{}}]*\}})|rotatebox{_OPTIONAL}\{{[^{{}}]*\}}){_GROUP}",
        r"\1",
    ),
    (rf"\\(?:cellcolor|color|textcolor|phantom|hspace){_OPTIONAL}{_GROUP}", ""),
    (rf"\\(?:{_FONTS})\s*{_GROUP}", r"\1"),
    (rf"\\sqrt\s*\[([^][]+)\]\s*(?:{_GROUP}|(\w|\\[a-zA-Z]+))", r"((\2\3)^(1/(\1)))"),
    (r"\\[dt]?frac\s*(\d)\s*(\d)", r"(\1/\2)"),
    (rf"\\(?:[dt]|nice)?frac\s*{_GROUP}\s*{_GROUP}", r"((\1)/(\2))"),
    (r"\\(?:left|right|[bB]igg?[lr]?|bf|bfseries|it|displaystyle)(?![a-zA-Z])|\\[()!]|(?<!\\)\$", ""),
    (r"\\[,;: ]|~|\\q?quad", " "),
    (r"\\(?:cdot|times|ast)(?![a-zA-Z])", "*"),
    (r"--|\\textminus", "-"),  # two hyphens are one dash
    (r"(?<=\d)\{,\}(?=\d{1,2}(?!\d))", "."),
    (r"_\{\s*\\?(\w+)\s*\}|_\\?([^\W_]+)", "\0\\1\\2"),  # a subscript is part of its name
    (rf"\\(?:var)?({_NAMES})(?![a-zA-Z])(\0\w+)?", r" \1\2 "),
    (r"\\([_&%#$])", r"\1"),
    (rf"^\s*{_GROUP}\s*$", r"\1"),
)


def _blanked(pattern: str, text: str) -> str:
    """Without the matches, but with their line ends, so that lines keep their numbers."""
    return re.sub(pattern, lambda found: "\n" * found[0].count("\n"), text, flags=re.S)


def _several_tables(where: object) -> InputError:
    return InputError(f"{where} holds more than one table. Keep only the game's.")


def _plain_latex(cell: str, where: object) -> str:
    if found := re.search(r"(?<![\w^])\d+\s*\\[dt]?frac\s*(\d\s*\d|\{\d+\}\s*\{\d+\})", cell):
        raise InputError(f"{where}: {found[0]} has two readings, a sum and a product. Write the + or the \\cdot.")
    for pattern, replacement in _LATEX:
        for _ in range(8):
            cell, changes = re.subn(pattern, replacement, cell)
            if not changes:
                break
    return " ".join(cell.replace("\0", "_").split())


def is_latex(text: str) -> bool:
    return bool(re.search(rf"\\begin\{{(?:{_TABLES})\}}", text)) or len(re.findall(r"(?m)^.*&.*\\\\", text)) >= 2


def latex_rows(text: str, where: object) -> list[Row]:
    """Returns the rows of a ``tabular`` or its like, or of the bare lines inside one."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    opening = rf"\\begin\{{(?:{_TABLES})\}}(?:[ \t]*(?:\[[^\]]*\]|{_GROUP}))*"
    openings = list(re.finditer(opening, text))
    if len(openings) > 1:
        raise _several_tables(where)
    begin = openings[0].end() if openings else 0
    line, rows = 1 + text.count("\n", 0, begin), []
    inside = re.split(rf"\\end\{{(?:{_TABLES})\}}", text[begin:])[0]
    for written in re.split(r"\\\\(?:\[[-\d. ]+[a-z]{2}\])?|\\tabularnewline", _blanked(_RULES, inside)):
        cells = []
        for cell in re.split(r"(?<!\\)&|\\>", written):
            spanning = re.fullmatch(rf"\s*\\multicolumn\{{(\d\d?)\}}\s*{_GROUP}\s*{_GROUP}\s*", cell)
            cells.append(_plain_latex(spanning[3] if spanning else cell, where))
            cells += [""] * (int(spanning[1]) - 1 if spanning else 0)
        blank_lines = written[: len(written) - len(written.lstrip())].count("\n")
        rows.append((line + blank_lines, cells))
        line += written.count("\n")
    return rows


_BAR = r"(?<!\\)[|\u2502\u2503\u2551]"
_RULE_LINE = r"[-:=+|\s\u2500-\u257f]*[-=\u2500\u2501\u2550][-:=+|\s\u2500-\u257f]*"


def is_markdown(text: str) -> bool:
    """Three lines or more begin with a bar, or a rule has one. Tables drawn in plain text count too."""
    lines = [line for line in text.split("\n") if not line.lstrip().startswith("#")]
    divided = [line for line in lines if re.match(rf"\s*{_BAR}.*{_BAR}", line)]
    is_ruled = any(re.search(_BAR, line) and re.fullmatch(_RULE_LINE, line) for line in lines if len(line) < 500)
    return len(divided) >= 3 or is_ruled


def markdown_rows(text: str, where: object) -> list[Row]:
    """Returns the rows of the one table in a page. The prose around it is passed over."""
    tables: list[list[Row]] = [[]]
    for number, line in enumerate(_blanked(r"<!--.*?-->", text).split("\n"), start=1):
        if len(line) < 500 and re.fullmatch(_RULE_LINE, line):
            continue
        if not re.search(_BAR, line) or line.lstrip().startswith("# "):
            tables.append([])
            continue
        cells = re.split(_BAR, re.sub(rf"^\s*{_BAR}|{_BAR}\s*$", "", line))
        tables[-1].append((number, [_plain_markdown(cell, where) for cell in cells]))
    tables = [table for table in tables if len(table) > 1]
    if len(tables) > 1:
        raise _several_tables(where)
    return tables[0] if tables else []


def _plain_markdown(cell: str, where: object) -> str:
    cell = re.sub(r"</?(?:b|i|u|em|strong|ins|mark|sub)>|`", "", cell)
    is_a_payoff_a_line = cell.count("<br") > 1 and not re.search(r"[,;]\s*<br", cell)
    cell = html.unescape(re.sub(r"<br\s*/?>", "; " if is_a_payoff_a_line else " ", cell))
    # Emphasis stands at the edges of words, unlike the stars of 2*a*b and c**2.
    cell = re.sub(r"(?<![\w)\]*\\])(\*{1,3}|_{1,3})(?=[^\s*])(.{1,500}?)(?<=[^\s\\])\1(?![\w(*])", r"\2", cell)
    cell = re.sub(r"\\([*|-])", r"\1", cell)
    return _plain_latex(cell, where) if re.search(r"\$|\\", cell) else " ".join(cell.split())
