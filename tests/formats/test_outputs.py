"""What an output's name and `--to` give, and what is never lost by writing it."""

import csv
import os
from pathlib import Path

import pytest

from rescore.errors import RescoreError
from rescore.formats.lattices import read_lattices, write_lattices
from rescore.formats.outputs import choose_output
from rescore.formats.transcripts import read_transcripts
from rescore.lattice import Lattice
from rescore.tokens import parse_token
from tests.lattice_samples import SLF


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("old")
    Path("u.slf").write_text(SLF, "utf-8")
    Path("bad.slf").write_text("rubbish")


@pytest.mark.parametrize(
    ("name", "to", "format", "folder"),
    [
        ("-", None, "text", False),
        ("a.hyp", None, "text", False),
        ("A.CSV.gz", None, "csv", False),
        ("a.slf", None, "slf", False),
        ("a.ark.txt", None, "kaldi", False),
        ("lat.1.gz", None, "kaldi", False),
        ("new/", None, "text", True),
        ("old", "srt", "srt", True),
        ("a.slf/", "slf", "slf", True),
        ("new", "SLF", "slf", True),
        ("new.gz", "slf", "slf", False),
        ("a.docx", "ctm", "ctm", False),
    ],
)
def test_the_name_or_the_flag_decides(name, to, format, folder):
    chosen = choose_output(name, to)
    assert (chosen.format, chosen.folder) == (format, folder)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xlsx", {}, ".xlsx files are not written here"),
        ("a.csv", {"kinds": "lattices"}, "choose one of slf"),
        ("a.slf", {"kinds": "results"}, "choose one of text"),
        ("a.ctm", {"nbest": 3}, "no place for --nbest"),
        ("-", {"to": "text", "nbest": 3}, "no place for --nbest"),
        ("new/", {"to": "kaldi"}, "is one file"),
        ("u.slf/", {}, "a file of that name exists"),
        ("-", {"to": "vvt"}, "did you mean 'vtt'"),
    ],
)
def test_what_cannot_be_written_is_refused(name, options, cause):
    with pytest.raises(RescoreError, match=cause):
        choose_output(name, **options)


def test_run_writes_what_the_name_says(say):
    best = say("run u.slf").split()[1:]
    for flags in ("o.csv --nbest 2", "o.slf", "folder/", "o.mlf --nbest 2"):
        say(f"run u.slf -o {flags}")
    with open("o.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["rank"] for row in rows] == ["1", "2"] and rows[0]["text"].split() == best
    assert next(read_lattices("o.slf")).n_arcs > 2
    assert Path("folder/u.txt").read_text("utf-8").split() == ["u", *best]
    assert Path("o.mlf").read_text("utf-8").count("\n///\n") == 1
    assert list(read_transcripts("o.mlf")["u"]) == best


@pytest.mark.parametrize(
    "line",
    [
        *(f"run bad.slf -o old/bad.{suffix}" for suffix in ("srt", "txt", "slf", "ark")),
        *(f"run bad.slf -o old --to {to}" for to in ("srt", "slf")),
        *(f"lattice convert bad.slf -o old/bad.{suffix}" for suffix in ("slf", "ark")),
    ],
)
def test_nothing_is_replaced_when_nothing_succeeded(say, line):
    files = [Path(f"old/bad.{suffix}") for suffix in ("srt", "txt", "slf", "ark", "words.txt")]
    for file in files:
        file.write_text("good 1\n")
    say(line, status=1)
    assert {file.read_text() for file in files} == {"good 1\n"}


def test_an_archive_can_be_compressed_beside_itself(say):
    say("lattice convert u.slf -o a.ark")
    say("lattice convert a.ark -o a.ark.gz")
    assert say("run a.ark.gz") == say("run a.ark") == say("run u.slf")


def test_ids_read_back_from_a_folder_and_do_not_merge_in_an_archive():
    ids = ["../up", "a b", "a_b", "n\nl", "x.wav", ".hidden", "q\\"]
    lattices = [Lattice.of_words(id, [parse_token("a")]) for id in ids]
    with write_lattices("folder", "slf.gz") as write:
        for lattice in lattices:
            write(lattice)
    assert sorted(lattice.id for lattice in read_lattices("folder")) == sorted(ids)
    with pytest.raises(RescoreError, match="both be 'a_b'"), write_lattices("a.ark") as write:
        for lattice in lattices:
            write(lattice)
    assert not os.path.exists("a.ark")
