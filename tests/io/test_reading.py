import bz2
import gzip
import itertools
import lzma
import random

import pytest
from xopen import zstd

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


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zstd.compress])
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


@pytest.mark.parametrize("text", ["un élan\nde vivacité\n", "café au lait\n"])
def test_latin_1_is_refused(saved, text):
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


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd.compress])
def test_a_cut_or_damaged_archive_is_refused(saved, pack):
    packed = pack(random.Random(0).randbytes(3000).hex().encode())
    with pytest.raises(InputError, match="cut off"):
        read_text(saved(packed[:-20]))
    for at in (20, 1000) if pack is not zstd.compress else (6,):  # which writes no checksum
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


@pytest.mark.parametrize(
    ("text", "encoding"), [("今天 天气 很 好\n", "gbk"), ("안녕 하세요\n", "euc-kr")]
)
def test_a_detected_encoding_is_named_once_with_its_flag(saved, caplog, text, encoding):
    path = saved(text.encode(encoding))
    assert read_text(path, encoding) == text and not caplog.messages
    for _ in range(2):
        read_text(path, flag="--ref-encoding")
    assert caplog.messages == [f"{path}: read as euc_jp; if that is wrong, use --ref-encoding"]


def test_a_folder_of_legacy_files_gives_only_a_few_notices(tmp_path, caplog):
    for number in range(20):
        (tmp_path / str(number)).write_bytes(TEXT.encode("cp932"))
        read_text(tmp_path / str(number))
    assert len(caplog.messages) == 4 and "not listed" in caplog.messages[-1]


def test_a_byte_order_mark_overrides_the_given_encoding(saved):
    for encoding in ("utf-8-sig", "utf-16"):
        assert read_text(saved(TEXT.encode(encoding)), "euc-jp") == TEXT


@pytest.mark.parametrize("good", [1, 50, 5000])
def test_a_damaged_utf_8_file_is_not_read_as_another_encoding(saved, good):
    with pytest.raises(InputError, match=f":{good + 1}: byte 0xFF is not valid utf-8"):
        read_text(saved("あ い\n".encode() * good + b"\xff\n"))


@pytest.mark.parametrize("encoding", ["utf-8", "euc_jp", "cp932", "iso2022_jp"])
@pytest.mark.parametrize("lead", ["", "a", "u1 ", "u12 "])
def test_a_long_line_without_spaces_is_detected(saved, encoding, lead):
    text = lead + "今日は晴れです。" * 3000 + "\n"
    assert read_text(saved(text.encode(encoding))) == text


def test_the_content_decides_the_compression_and_binary_data_is_untouched(tmp_path):
    data = b"BZh9 \0B\r\n\r\xff" * 1000
    for name, stored in (("plain.gz", data), ("packed.xz", gzip.compress(data))):
        (tmp_path / name).write_bytes(stored)
        text = reading.RawText(tmp_path / name, first=16)
        assert data.startswith(text.head) and b"".join(text.binary()) == data


def test_latin_1_that_is_also_valid_cp932_is_not_taken_in_silence(saved, caplog):
    read_text(saved("größer\n".encode("latin-1")))
    assert "read as cp932; if that is wrong, use --encoding" in caplog.text
