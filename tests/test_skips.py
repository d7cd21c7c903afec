"""In CI, no test can hide behind a skip."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

@pytest.mark.skipif(True, reason="needs Julius's mkbingram")
def test_expected(): ...

@pytest.mark.skipif(True, reason="needs sclite")
def test_marked(): ...

def test_within():
    pytest.importorskip("no_such_peer")
"""


@pytest.mark.parametrize(
    ("ci", "status", "summary"),
    [("", 0, "4 skipped"), ("true", 1, "1 failed, 1 skipped, 2 errors")],
)
def test_only_expected_skips_pass_in_ci(tmp_path, ci, status, summary):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_whole.py").write_text("import pytest\npytest.importorskip('no_such_peer')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == status and summary in done.stdout, done.stdout
