import gzip
import random
from contextlib import suppress
from pathlib import Path

import pytest

from prosody.boundaries import Boundary
from rescore.errors import InputError
from rescore.formats.prosody.labels import read_phrasings
from tests.prosody.signals import full_context, label_text

EXPECTED = (Boundary(0.6, 0.6), Boundary(0.9, 1.0))
HTS = label_text("m-i z-u o", "k-a u", None, "a s-u")
SHORT_GRID = """File type = "ooTextFile"
Object class = "TextGrid"

0 1.4 <exists> 2 ! two tiers
"IntervalTier" "words" 0 1.4 1
0 1.4 "say ""7"" ! 8"
"IntervalTier" "アクセント句" 0 1.4 6
0 0.1 "" 0.1 0.6 "水を" 0.6 0.9 "買う" 0.9 1 "pau" 1 1.3 "明日" 1.3 1.4 " "
"""


def read(tmp_path, name, contents, **options):
    (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return read_phrasings([tmp_path / name], **options)


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("が.lab", HTS),
        ("か\u3099.lab.gz", gzip.compress(HTS.replace("\n", "\r\n\r\n").encode())),
        ("が.TextGrid", SHORT_GRID.encode("utf-16")),
        ("が.TextGrid", SHORT_GRID.encode("cp932")),
        ("table", "が\t0.600\t0.900-1.000P\n"),
        ("table", "\ufeffid times\n# note\nか\u3099\u30000.9-1 ０．６\n"),
        ("table", "が;0,6;0,9-1,0P;;\n;;;\n"),
        ("table", "が 6E-01 9e-1-1e0P\n"),
        ("table", "が 0,6 0,9-1,0P\n"),
        ("table", '"が", 0.6, 0.9-1.0P\n'),
        ("a.csv", "Title\nID,Time,start,end\nが,0.95,0.9,1.0\nが,0.6,,\n"),
        ("a.json", '{"が": [{"time": 0.6}, {"time": 0.95, "start": 0.9, "end": 1}]}'),
    ],
)
def test_every_form_gives_the_same_boundaries(tmp_path, name, contents):
    ((id, phrasing),) = read(tmp_path, name, contents).items()
    assert (id, phrasing.boundaries) == ("が", EXPECTED)
    assert phrasing.speech == ((0.1, 1.3) if "が" in name or "か" in name else None)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.lab", HTS.replace("2000000 3000000", "100 3000000"), ":3: this phone starts before"),
        ("a.lab", HTS.replace("2000000 3000000", "x 3000000"), ":3: expected a start"),
        ("a.lab", "0 100 a\n", ":1: 'a' is not a Japanese full-context label"),
        ("a.lab", "\n".join(full_context("a", "i")), "no times"),
        ("a.TextGrid", SHORT_GRID[:-20], "cut off"),
        ("a.TextGrid", SHORT_GRID.replace("0.6 0.9", '"x" 0.9'), ":8: expected a number"),
        ("a.TextGrid", SHORT_GRID.replace("アクセント句", "x"), "--tier: it has 'words', 'x'"),
        ("a.TextGrid", b"ooBinaryFile\x08TextGrid\0\0", "cut off"),
        ("table", "a 1\nb 2 nan\n", ":2: 'nan' is not a time"),
        ("table", "a 2-1P\n", ":1: 2 to 1 is not a time or a span"),
        ("table", "a 6400000\n", "in seconds"),
        ("table", "\t1\t2\n", ":1: this line has no utterance id"),
        ("table", "id,time,posterior\na;b,,0.9\n", ":2: this boundary has no time"),
        ("table", "a 1\na 2\n", ":2: a has an earlier line"),
        ("table", "\n", "no utterance"),
        ("a.json", '{"a": [{"time": 1, "posterior": 7}]}', "posterior 7"),
        ("a.json", '{"a": [1]}', "not the JSON"),
    ],
)
def test_faults_are_named(tmp_path, name, contents, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, contents)


def test_a_tier_can_be_named_and_an_id_labelled_only_once(tmp_path):
    assert read(tmp_path, "a.TextGrid", SHORT_GRID, tier="words")["a"].speech == (0, 1.4)
    (tmp_path / "a.lab").write_text(HTS)
    with pytest.raises(InputError, match="also labelled"):
        read_phrasings([tmp_path])


@pytest.mark.parametrize("form", ["binary", "chronological"])
def test_the_other_forms_that_praat_saves(tmp_path, form):
    saved = (Path(__file__).parent / "data" / f"{form}.TextGrid").read_bytes()  # by Praat 6.1
    assert read(tmp_path, "a.TextGrid", saved)["a"].boundaries == EXPECTED
    assert read(tmp_path, "a.gz", gzip.compress(saved), tier="境界")["a"].boundaries == EXPECTED[:1]
    rng = random.Random(0)
    for at in rng.sample(range(len(saved)), 100):
        for damaged in (saved[:at], saved[:at] + rng.randbytes(1) + saved[at + 1 :]):
            with suppress(InputError):  # and no other error
                read(tmp_path, "a.TextGrid", damaged)
