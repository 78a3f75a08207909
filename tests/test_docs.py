"""Every example in the docs is run: shell commands on an 80-column terminal, and Python blocks in order."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.md")])
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def on_terminal(command):
    import pty

    ours, theirs = pty.openpty()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = {
        "PATH": path,
        "TERM": "dumb",
        "COLUMNS": "80",
        "LINES": "24",
        "NO_COLOR": "1",
        "PYTHONUTF8": "1",
    }
    output = b""
    with subprocess.Popen(["bash", "-c", command], stdout=theirs, stderr=theirs, env=os.environ | settings):
        os.close(theirs)
        with suppress(OSError):  # how Linux reports the end of a terminal's output
            while data := os.read(ours, 65536):
                output += data
    os.close(ours)
    return re.sub(r"\x1b\[[0-9;?]*\w", "", output.decode())


def lines(text):
    return "".join(line.rstrip() + "\n" for line in text.splitlines() if line.strip())


def agrees(shown, actual):
    """A line of ... stands for any lines."""
    parts = [
        r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line) + "\n"
        for line in lines(shown).splitlines()
    ]
    return re.fullmatch("".join(parts), lines(actual))


@pytest.mark.skipif(sys.platform == "win32", reason="the examples are bash commands")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(console|python)", page.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_examples(page):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": __name__}
    for language, body in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(body, namespace)
        elif language == "yaml" and (named := re.match(r"# (\S+\.yaml)", body)):
            Path(named[1]).write_text(body, "utf-8")
        elif language == "console":
            for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE):
                actual = on_terminal(command)
                assert agrees(shown, actual), f"$ {command}\n{actual}"


def test_the_command_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_commands.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run python docs/make_commands.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", prose)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in headings]
