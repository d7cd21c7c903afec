import gzip
import math
import os
import pickle
import shutil
import subprocess

import pytest

from rescore.errors import InputError
from rescore.formats.lattices import parse_lattice, read_lattices, scan, write_lattices
from rescore.formats.lattices.entry import Origin
from rescore.formats.lattices.registry import TABLE
from rescore.tokens import NULL, parse_token
from tests.formats.lattices.kaldi_files import ARC_TYPES, WORDS, archive, fst
from tests.lattice_samples import KALDI, SLF, sentences, spans
from tests.random_lattices import random_lattice

SENTENCES = {"今日 c": -24.25, "b c": -25.25}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.txt").write_text(WORDS, "utf-8")


def errors(path):
    """Each utterance's id, with its error or None."""
    found = {}
    for source in scan(path):
        try:
            found[source.id] = source.load() and None
        except InputError as error:
            found[source.id] = str(error)
    return found


@pytest.mark.parametrize("arc_type", ARC_TYPES)
def test_every_arc_type_gives_its_words_scores_and_times(tmp_path, arc_type):
    (tmp_path / "lat.1.gz").write_bytes(gzip.compress(archive("u1", "会議", arc_type=arc_type)))
    first, second = (pickle.loads(pickle.dumps(source)).load() for source in scan("lat.1.gz"))
    assert (first.id, second.id, sentences(second)) == ("u1", "会議", SENTENCES)
    assert first.times[-1] == 0.05
    assert sorted(first.columns["first_pass_lm"][first.is_word]) == [-2.5, -1.5, -0.25]
    assert spans(first) == {("今日", 0, 0.03), ("b", 0, 0.03), ("c", 0.03, 0.05)}


def test_a_stream_is_answered_at_each_lattices_last_byte():
    data, sent = archive("u1", "u2"), []
    chunks = (sent.append(k) or data[k : k + 1] for k in range(len(data)))
    sources = TABLE["kaldi-binary"].scan(Origin("a", "a", words="words.txt"), chunks)
    assert sentences(next(sources).load()) == SENTENCES and len(sent) == len(data) // 2
    assert [source.id for source in sources] == ["u2"]


def test_an_empty_lattice_is_a_failed_search_and_one_may_lack_a_key(tmp_path):
    assert parse_lattice(b"none " + fst([], {})).n_arcs == 0
    (tmp_path / "u7.fst").write_bytes(fst())
    (lattice,) = read_lattices("u7.fst", format="kaldi")
    assert (lattice.id, sentences(lattice)) == ("u7", SENTENCES)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (fst([(0, 1, 10, math.nan, 1, 1)]), "bad: state 0 has a cost that is not a finite"),
        (fst([(0, 1, 99, 1, 1, 1)]), "bad: word 99 is not in the word table"),
        (fst([(0, 1, 10, 1, 1, 1), (1, 0, 10, 1, 1, 1)]), "bad: this link is part of a cycle"),
        (fst([(0, 1, 10, 1, 1, 1)], {}), "bad: no path leads"),
        (fst([(0, 1, -5, 1, 1, 1)]), "bad: state 0 has an arc with a negative word"),
    ],
    ids=range(5),
)
def test_one_bad_lattice_fails_alone(tmp_path, bad, cause):
    (tmp_path / "a.ark").write_bytes(archive("u1") + b"bad " + bad + archive("u2"))
    found = errors("a.ark")
    assert found["u1"] is found["u2"] is None and found["bad"].startswith(f"a.ark: {cause}")


def test_a_cut_anywhere_is_reported_and_keeps_what_came_before(tmp_path):
    data = archive("u1", "u2")
    for size in range(len(data) // 2 + 1, len(data)):
        (tmp_path / "a.ark").write_bytes(data[:size])
        good, bad = errors("a.ark").values()
        assert good is None and "cut off" in bad


def test_another_kind_of_fst_is_named(tmp_path):
    (tmp_path / "graphs").write_bytes(archive("u1", arc_type="standard"))
    assert "no lattice, but a vector FST of standard arcs" in errors("graphs")["u1"]


def test_an_scp_list_picks_lattices_from_binary_and_text_archives(tmp_path, monkeypatch):
    (tmp_path / "words.txt").write_text(WORDS + "five 5\nsix 6\n", "utf-8")
    (tmp_path / "b.ark").write_bytes(archive("u1", "u2"))
    (tmp_path / "t.ark").write_text(KALDI.replace("u1\n", "u1 \n"))
    lines = [f"second b.ark:{len(archive('u1')) + 3}", "text t.ark:3", "stale b.ark:9"]
    lines += ["past b.ark:9999", "gone c.ark:3", "piped touch ran |"]
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/lat.scp").write_text("\n".join(lines))
    monkeypatch.chdir("lists")  # its paths count from the folder above
    second, text, *_ = scan("lat.scp")
    assert sentences(second.load()) == SENTENCES
    assert sentences(text.load()) == {"five": -22.0, "six": -23.0}
    found = errors("lat.scp")
    assert "no lattice starts here" in found["stale"] and "cut off" in found["past"]
    assert found["gone"] == "lat.scp:5: there is no such file: c.ark"
    assert "never run" in found["piped"] and not os.path.exists("ran")


@pytest.mark.parametrize("name", ["test.scp", "files.txt"])
@pytest.mark.parametrize("flags", [[], ["--format", "htk"]])
def test_an_htk_script_file_lists_lattices(tmp_path, in_process, name, flags):
    for file in ("a", "my talk.lat", "c.lat", "d.lat"):
        (tmp_path / file).write_text(SLF, "utf-8")
    text = 'a\r\n\r\n"my talk.lat"\r\nother.lat=c.lat\r\nkey .\\d.lat\r\n'
    (tmp_path / name).write_bytes(text.encode("utf-8-sig"))
    ids = [line.split()[0] for line in in_process("run", "-S", name, *flags).out.splitlines()]
    assert ids == ["a", "my_talk", "other", "key"]


@pytest.mark.parametrize("compact", ["true", "false"])
def test_what_kaldi_writes_equals_what_it_prints(compact):
    if not (copy := shutil.which("lattice-copy", path=os.environ.get("KALDI_BIN"))):
        pytest.skip("Kaldi is not installed")
    tokens = (NULL, *map(parse_token, ["今日", "b", "c"]))
    with write_lattices("ours.ark", words="words.txt") as write:
        for seed in range(20):
            write(random_lattice(seed, tokens))
    for paths in (("ark:ours.ark", "ark,scp:b.ark,b.scp"), ("ark:b.ark", "ark,t,scp:t.ark,t.scp")):
        subprocess.run(
            [copy, f"--write-compact={compact}", *paths], check=True, capture_output=True
        )
    printed = list(read_lattices("t.ark"))
    assert len(printed) == 20
    for name in ("b.ark", "b.scp", "t.scp"):
        for text, binary in zip(printed, read_lattices(name), strict=True):
            assert (binary.id, spans(binary)) == (text.id, spans(text))
            assert sentences(binary) == pytest.approx(sentences(text), abs=1e-3)
