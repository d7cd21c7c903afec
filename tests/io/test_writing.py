import os
import subprocess
import sys
import time

import pytest

from rescore.errors import RescoreError
from rescore.io.reading import read_text
from rescore.io.writing import sole_writer, write_text


@pytest.mark.parametrize(
    ("suffix", "magic"),
    [
        ("", b"a"),
        (".gz", b"\x1f\x8b"),
        (".bz2", b"BZh"),
        (".xz", b"\xfd7z"),
        (".zst", b"(\xb5"),
        (".GZ", b"\x1f"),
    ],
)
def test_the_name_chooses_the_compression(tmp_path, suffix, magic):
    path = tmp_path / "new folder" / f"出力{suffix}"
    with write_text(path) as file:
        file.write("a 表\n")
    assert path.read_bytes().startswith(magic)
    assert read_text(path) == "a 表\n"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), write_text(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out", "old")]


def test_a_link_and_a_device_are_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    for path in (tmp_path / "link", os.devnull):
        with write_text(path) as file:
            file.write("new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RescoreError, match="cannot be written"), write_text(tmp_path / "file/out"):
        pass


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_rewritten_file_keeps_its_mode_even_while_it_is_written(tmp_path, mode):
    path = tmp_path / "out"
    path.touch()
    path.chmod(mode)
    with write_text(path) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == mode
    assert path.stat().st_mode & 0o777 == mode


def test_a_name_with_a_slash_never_becomes_a_file(tmp_path):
    with pytest.raises(RescoreError, match="directory"), write_text(f"{tmp_path}/new/"):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("size", [1, 100_000])
def test_a_full_standard_output_is_one_error(size):
    script = f"""
from rescore.io.writing import RescoreError, write_text
try:
    with write_text("-") as file:
        file.write("a" * {size})
except RescoreError as error:
    raise SystemExit(str(error))
"""
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-c", script], stdout=full, stderr=subprocess.PIPE)
    assert done.stderr == b"standard output: cannot be written: No space left on device\n"


def test_a_second_writer_is_refused_at_once_and_no_lock_is_left(tmp_path):
    with (
        sole_writer(tmp_path / "out"),
        pytest.raises(RescoreError, match="another run"),
        sole_writer(tmp_path / "out"),
    ):
        pass
    assert not list(tmp_path.iterdir())


def test_a_short_run_that_ended_after_this_one_began_is_not_overwritten(tmp_path):
    path, began = tmp_path / "out", time.time() - 1
    path.write_text("the other shard")
    with pytest.raises(RescoreError, match="another run"), sole_writer(path, began):
        pass
    with sole_writer(path, time.time()):
        pass


def test_workers_that_outlive_a_killed_run_do_not_hold_its_output(tmp_path):
    script = """
import os, sys
from rescore.io.writing import sole_writer
with sole_writer(sys.argv[1]):
    if os.fork() == 0:
        print(flush=True)
        sys.stdin.read()
    os._exit(0)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "out"], **pipes) as run:
        run.stdout.readline()
        run.wait()
        with sole_writer(tmp_path / "out"):
            pass
