"""Fixtures for all tests."""

import logging
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("RESCORE_DATA", ROOT.parent / "shared" / "data"))

# In CI, a skip for any other reason fails the run. Neither Debian nor PyPI has these programs, and
# the real data may not be passed on.
EXPECTED_SKIPS = re.compile(
    r"(?!.*could not import).*\b(julius|mkbingram|lmplz|kaldi|no real data|RESCORE_JSUT)\b", re.I
)


def _fail_unexpected_skip(report):
    in_ci = os.environ.get("CI", "").lower() in ("true", "1")
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        path, line, reason = report.longrepr
        if not EXPECTED_SKIPS.match(reason):
            report.outcome = "failed"
            report.longrepr = f"{path}:{line}: this skip is not expected in CI: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_unexpected_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_unexpected_skip((yield))


@pytest.fixture(autouse=True)
def _as_in_a_new_process():
    from rescore.io import encodings

    encodings._noticed.clear()


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["RESCORE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


def pytest_configure():
    # A shell's background job ignores Ctrl-C, as would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Tests that take it are skipped where it is absent."""
    if not DATA.is_dir():
        pytest.skip("no real data: set RESCORE_DATA")
    return DATA


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The demo's files: `lattices/`, `text`, `first-pass`, `corpus.txt` and `lm.arpa`."""
    from rescore.demo import lay_out

    folder = tmp_path_factory.mktemp("demo") / "example"
    lay_out(folder)
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run `rescore` as a user does, and check its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "rescore", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(autouse=True)
def _no_stale_log_handlers():
    """A command that runs in this process logs to a stream that is closed with its test."""
    yield
    for package in ("rescore", "prosody", "decoder_bridge"):
        logging.getLogger(package).handlers = []


@pytest.fixture
def in_process(capsys):
    """Run `rescore` in this process and check its exit status. Gives `out` and `err`."""
    from rescore.cli import main

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as exit:
            main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert exit.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def say(in_process):
    """Run a command line in this process. Gives its output or, with status 2, its error."""

    def run(line, status=0):
        out, err = in_process(*line.split(), status=status)
        return err if status == 2 else out

    return run
