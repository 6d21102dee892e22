"""A parameter's name in LaTeX's mathematics."""

import re
import unicodedata

_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega|"
    "Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)


def name_in_latex(name: str) -> str:
    """A name is letters, digits and underscores. Its last digits, or all after an underscore, are lowered."""
    found = re.fullmatch(r"([^\W_]+?)(?:_(.+)|(\d+))?", name)
    if not found:
        return _letters(name)
    lowered = found[2] or found[3]
    return f"{{{_letters(found[1])}_{{{_letters(lowered)}}}}}" if lowered else _letters(found[1])


def _letters(text: str) -> str:
    if len(text) == 1 and (words := unicodedata.name(text, "").split())[:1] == ["GREEK"]:
        spelt = words[-1].lower().replace("lamda", "lambda")
        spelt = spelt.capitalize() if "CAPITAL" in words else spelt
        text = spelt if re.fullmatch(_GREEK, spelt) else text
    if re.fullmatch(_GREEK, text):
        return f"\\{text}"
    if text.isascii() and (len(text) == 1 or text.isdigit()) and text != "_":
        return text
    return ("\\mathit{%s}" if text.isascii() else "\\text{%s}") % text.replace("_", "\\_")
