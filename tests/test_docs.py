"""The manual's examples print what it says, and its links lead somewhere.

Every `sh` and `python` block of a page is run, in order and in one folder. What it prints follows
it, either for the reader in a `text` block or unseen in a `<!-- prints: ... -->` comment. Each
line there must be a whole line of standard output or error, in the same order; other lines may
come between. `...` stands for any text, and the amount of white space does not matter. A block
that prints to standard output must say what.
"""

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
    r"(?:\s*```text\n(?P<shown>(?s:.*?))```|\s*<!-- prints:(?P<hidden>(?s:.*?))-->)?"
)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def first_missing(expected, *streams):
    """The first expected line that no stream has after the lines found in it before, or None."""
    left = [[" ".join(line.split()) for line in stream.splitlines()] for stream in streams]
    for line in (" ".join(line.split()) for line in expected.splitlines() if line.strip(". ")):
        pattern = re.compile(".*".join(map(re.escape, line.split("..."))))
        found = ((rest, k) for rest in left for k, had in enumerate(rest) if pattern.fullmatch(had))
        rest, k = next(found, (None, 0))
        if rest is None:
            return line
        del rest[: k + 1]
    return None


def test_the_check_of_output_notices_a_changed_figure_and_a_changed_order():
    printed = "took 3 s\nWER  31.34%\ndone\n"
    assert first_missing("took ... s\n...\nWER 31.34%", printed) is None
    assert first_missing("WER 31.3", printed) == "WER 31.3"
    assert first_missing("done\nWER 31.34%", printed) == "WER 31.34%"


def run_block(block, folder):
    program = ["bash", "-eo", "pipefail"] if block["kind"] == "sh" else [sys.executable]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [*program, "-c", block["code"]],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )


@pages
def test_the_examples_print_what_the_page_says(page, example, tmp_path):
    blocks = [b for b in BLOCK.finditer(page.read_text("utf-8")) if not b["skip"]]
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    if not any("rescore demo -o example" in b["code"] for b in blocks if b["kind"] == "sh"):
        shutil.copytree(example, tmp_path / "example")
    faults = []
    for block in blocks:
        done = run_block(block, tmp_path)
        whole = f"{block['code']}--- printed:\n{done.stdout}--- on standard error:\n{done.stderr}"
        assert done.returncode == 0, whole
        expected = block["shown"] or block["hidden"] or ""
        if done.stdout.strip() and not expected.strip(". \n"):
            faults.append(f"the page does not say what this prints:\n{whole}")
        elif line := first_missing(expected, done.stdout, done.stderr):
            faults.append(f"{line!r} is not printed by:\n{whole}")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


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
