"""The examples in the docs run, and their links lead somewhere.

The `python`, `sh` and `epi` blocks of a page run in order, in a folder that holds a copy of specs/. The Python blocks
share one namespace. An `epi` block whose first line is `# name.epi` is saved under that name and checked.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)

PREAMBLE = """
import pathlib as _pathlib, subprocess as _subprocess
_namespace = {"__name__": "__main__"}
def _shell(place, script):
    assert _subprocess.call(["bash", "-ec", script]) == 0, f"{place} failed:\\n{script}"
"""


def program(page):
    """The page's examples, as the statements of one Python program."""
    text = page.read_text(encoding="utf-8")
    for block in FENCED.finditer(text):
        language, code = block.groups()
        above = text.count("\n", 0, block.start(2))
        place = f"{page.name}:{above}"
        if language == "python":
            yield f"exec(compile({chr(10) * above + code!r}, {str(page)!r}, 'exec'), _namespace)"
        elif language == "sh":
            yield f"_shell({place!r}, {code!r})"
        elif language == "epi" and (named := re.match(r"# (\S+\.epi)\s*\n", code)):
            yield f"_pathlib.Path({named[1]!r}).write_text({code!r}, encoding='utf-8')"
            yield f"_shell({place!r}, {'epi check ' + named[1]!r})"


@pytest.mark.parametrize("page", [page for page in PAGES if any(program(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "specs", tmp_path / "specs", ignore=shutil.ignore_patterns("__*"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "-c", "\n".join([PREAMBLE, *program(page)])],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg", "EPI_DEBUG": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-4000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_list_of_commands_is_whole():
    from epi.cli._main import COMMANDS

    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"| `epi {name}" not in page] == []
