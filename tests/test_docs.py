"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block that needs a server, a download or the user's own files says so in a comment above it.
BLOCK = re.compile(
    r"(?P<skip><!-- not run: .*? -->\n)?```(?P<kind>sh|python)\n(?P<code>(?s:.*?))```"
)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages
def test_the_examples_run(page, example, tmp_path):
    blocks = [b for b in BLOCK.finditer(page.read_text("utf-8")) if not b["skip"]]
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    if not any("rescore demo -o example" in b["code"] for b in blocks if b["kind"] == "sh"):
        shutil.copytree(example, tmp_path / "example")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for block in blocks:
        program = ["bash", "-eo", "pipefail"] if block["kind"] == "sh" else [sys.executable]
        done = subprocess.run(
            [*program, "-c", block["code"]],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        assert done.returncode == 0, f"{block['code']}\n{done.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
