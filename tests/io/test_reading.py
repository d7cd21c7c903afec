import bz2
import gzip
import itertools
import lzma
import random
import sys

import pytest

from rescore.errors import InputError, RescoreError
from rescore.io import limits, reading
from rescore.io.reading import read_blocks, read_lines, read_text

TEXT = "u1 表 を 読み ます\n\nu2 ソフト の 能力\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "日本語 の file"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "euc_jp", "cp932",
     "iso2022_jp"],
)  # fmt: skip
def test_a_file_as_people_save_it(saved, pack, line_end, encoding):
    assert read_text(saved(pack(TEXT.replace("\n", line_end).encode(encoding)))) == TEXT


@pytest.mark.parametrize("encoding", ["euc_jp", "cp932"])
@pytest.mark.parametrize("text", ["東京 大阪\n", "a 表示\n", "本+名詞\n", "ア\n"])
def test_a_few_japanese_words_are_enough(saved, encoding, text):
    assert read_text(saved(text.encode(encoding))) == text


@pytest.mark.parametrize("text", ["un élan\nde vivacités\n", "café au lait\n", "größer\n"])
def test_latin_1_is_refused_and_not_taken_for_japanese(saved, text):
    path = saved(text.encode("latin-1"))
    with pytest.raises(InputError, match=r":1: byte 0x.. is not valid utf-8.*--encoding"):
        read_text(path)
    assert read_text(path, "latin-1") == text


def test_a_bad_byte_is_named_with_its_line_and_a_likely_encoding(saved):
    path = saved("a\n表\n".encode() + "表 です\n".encode("cp932"))
    with pytest.raises(InputError, match=r":3: byte 0x95 is not valid utf-8.*looks like cp932"):
        read_text(path, "utf-8")


@pytest.mark.parametrize("name", ["klingon", "base64"])
def test_an_unknown_encoding_is_refused(saved, name):
    with pytest.raises(RescoreError, match="unknown encoding"):
        read_text(saved(b"a"), name)


def test_joined_files_lose_their_marks(saved):
    assert read_text(saved(TEXT.encode("utf-8-sig") * 2)) == TEXT * 2


def test_lines_are_numbered_and_split_only_at_line_ends(saved):
    path = saved("a\u2028b\x0c\n\nc".encode())
    assert list(read_lines(path)) == [(1, "a\u2028b\x0c"), (2, ""), (3, "c")]
    assert list(read_blocks(saved(b""))) == []


def test_any_cut_into_chunks_gives_the_same_lines():
    rng = random.Random(0)
    data = b"".join(b"x" * rng.randrange(9) + rng.choice([b"\r\n", b"y\n"]) for _ in range(200))
    for _ in range(20):
        cuts = [0, *sorted(rng.sample(range(1, len(data)), 300)), len(data)]
        blocks = list(reading._whole_lines(data[a:b] for a, b in itertools.pairwise(cuts)))
        assert all(block.endswith(b"\n") for block in blocks)
        assert b"".join(blocks) == data.replace(b"\r\n", b"\n")


@pytest.fixture(params=["isal", "zlib"])
def either_gzip(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setitem(sys.modules, "isal", None)
    reading._gzip.cache_clear()
    yield
    reading._gzip.cache_clear()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_cut_or_damaged_archive_is_refused(saved, pack, either_gzip):
    packed = pack(random.Random(0).randbytes(3000).hex().encode())
    with pytest.raises(InputError, match="cut off"):
        read_text(saved(packed[:-20]))
    for at in (20, 1000):
        with pytest.raises(InputError):
            read_text(saved(packed[:at] + b"\xff" * 9 + packed[at + 9 :]))


def test_what_cannot_be_opened_names_its_cause(saved, tmp_path):
    for path, cause in ((tmp_path / "no", "No such file"), (tmp_path, "directory")):
        with pytest.raises(InputError, match=cause):
            read_text(path)
    with pytest.raises(InputError, match="zip archive"):
        read_text(saved(b"PK\x03\x04abc"))


def test_only_what_is_held_whole_has_a_limit_on_its_size(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 10)
    path = saved(b"line\n" * 3)
    assert len(list(read_lines(path))) == 3
    with pytest.raises(InputError, match="over the limit"):
        read_text(path)
