import unicodedata
from pathlib import Path

import pytest

from rescore import Rescorer, read_lattices
from rescore.formats.lattices.registry import TABLE
from rescore.io.names import id_of, name_key, path_key, recording_id, suffix_of, uncompressed

IDS = {
    "my talk (1).flac": "my_talk_(1)",
    "C:\\data\\U1.WAV": "U1",
    "a/talk.2.m4a": "talk.2",
    "talk.v2.slf.GZ": "talk.v2",
    "a.wav.lat": "a",
    "a.mp3.json": "a",
    "call.out.wav": "call.out",
    "phone.3gp": "phone",
    "lat.1.gz": "lat.1",
    "会議\u3000１.mp4": "会議_１",
    unicodedata.normalize("NFD", "ガイド.wav"): "ガイド",
    "caf\udce9.wav": "caf\\udce9",
}


@pytest.mark.parametrize(("name", "id"), IDS.items(), ids=ascii)
def test_a_file_and_the_lattice_named_after_it_have_one_id(name, id):
    assert recording_id(name) == recording_id(Path(name)) == id
    if "\\" not in id:
        assert id_of(f"{id}.slf.gz") == id


def test_compression_does_not_hide_the_format():
    assert [suffix_of(n) for n in ("A.CTM.GZ", "a.srt", "a.xz", "x.d/a")] == [
        ".ctm",
        ".srt",
        "",
        "",
    ]
    assert uncompressed(Path("d/a.arpa.bz2")) == "d/a.arpa"


def test_keys_match_other_tools_spellings():
    assert name_key("*/My Talk.wav.lab") == name_key("my_talk") == "my_talk"
    assert path_key("a/u1.rec") != path_key("b/u1.rec")
    assert name_key("talk.2") != name_key("talk.3")


def test_the_suffix_of_no_format_is_part_of_an_id():
    names = [f"u1{suffix}" for format in TABLE.values() for suffix in format.suffixes]
    assert {name: id_of(name) for name in names} == dict.fromkeys(names, "u1")


def test_saved_posteriors_are_read_under_their_files_name(request):
    [saved] = read_lattices([request.config.rootpath / "tests/stored/posteriors-v1.safetensors"])
    result = Rescorer().rescore(saved)
    assert (result.id, result.text) == ("posteriors-v1", "AB BA")
    assert result.words[1][1:3] == pytest.approx((0.16, 0.24))
