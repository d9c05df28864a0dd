"""The manual's Python blocks run, and its links lead somewhere."""

import re
import shutil
import sys
import textwrap
from pathlib import Path

import pytest

pytestmark = pytest.mark.serial

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```(?P<language>\w*).*\n(?P<code>(?:.*\n)*?) *```$", re.MULTILINE)


def python_of(text):
    """A page's Python blocks as one script, with each line at its number in the page."""
    script = ""
    for block in FENCED.finditer(text):
        if block["language"] in ("python", "py"):
            script += "\n" * (text.count("\n", 0, block.start("code")) - script.count("\n"))
            script += textwrap.dedent(block["code"])
    return script


def page_name(page):
    return str(page.relative_to(ROOT))


def run_commands(page, run, folder):
    """A page's shell blocks, which start from a checkout's demo."""
    if not shutil.which("ccx"):
        pytest.skip("needs CalculiX")
    (folder / "demos").symlink_to(ROOT / "demos")
    commands = "".join(block["code"] for block in FENCED.finditer(page.read_text()) if block["language"] == "sh")
    result = run(["bash", "-ec", commands], cwd=folder)
    assert result.returncode == 0, result.stderr


def test_only_python_blocks_are_taken_and_keep_their_lines():
    text = "Title\n```python\na = 1\n```\n```sh\nls\n```\n- item\n  ```python\n  b = a\n  ```\n"
    assert python_of(text).split("\n") == ["", "", "a = 1", "", "", "", "", "", "", "b = a", ""]


@pytest.mark.parametrize("page", [page for page in PAGES if python_of(page.read_text())], ids=page_name)
def test_python_blocks_run(page, run, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    if page.name == "bracket.md":
        run_commands(page, run, tmp_path)
    script = tmp_path / f"{page.stem}_md.py"
    script.write_text(python_of(page.read_text()))
    result = run([sys.executable, script], cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`]*`", "", FENCED.sub("", page.read_text()))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
