"""Runs each page's `python` and `sh` examples in order, in an empty folder.

A `toml` or `python` block that begins with a comment naming a file is saved as that file. `text` blocks are not run:
they install things, need a GPU or a cluster, or take minutes.
"""

import linecache
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def examples(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(language, code) for language, code in blocks if language != "text"]


def run_examples(page, cli):
    namespace, done = {"__name__": "__main__"}, 0
    for language, code in examples(page):
        if language == "python":
            if saved := re.match(r"# (\S+\.py)\n", code):
                Path(saved[1]).write_text(code)
                continue
            name = f"<{page.name}, example {done}>"  # its text is kept, as a notebook keeps a cell's
            linecache.cache[name] = len(code), None, code.splitlines(keepends=True), name
            exec(compile(code, name, "exec"), namespace)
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
