import os

import pytest

from rescore.errors import RescoreError
from rescore.io.reading import read_text
from rescore.io.writing import write_text


@pytest.mark.parametrize(
    ("suffix", "magic"), [("", b"a"), (".gz", b"\x1f\x8b"), (".bz2", b"BZh"), (".xz", b"\xfd7z")]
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
