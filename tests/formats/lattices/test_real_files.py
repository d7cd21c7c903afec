"""Files that real decoders wrote, checked against what those decoders said of them."""

import lzma
import math
import re

import pytest

from rescore.config.settings import Config
from rescore.errors import InputError
from rescore.formats.lattices import read_lattices, scan, write_lattices
from rescore.formats.lattices.slf.writer import own_weights
from rescore.pipeline.rescorer import Rescorer
from rescore.search.paths import best_path, nbest
from tests.lattice_samples import sentences, spans

LN10 = math.log(10)
FOLDERS = ["formats/slf-htk", "formats/slf-other", "formats/sphinx-lat", "formats/kaldi-text"]
JULIUS = ("adinnet", "encodings", "grammar", "lm_cases", "module", "outfile", "stdout")
FOLDERS += [f"julius-output/{name}" for name in JULIUS]


def best(lattice):
    return best_path(lattice, own_weights(lattice))


def score1(log):
    return [float(score) for score in re.findall(rb"^score1: (\S+)", log, re.MULTILINE)]


def test_every_file_is_read_or_refused_and_survives_a_round_trip(data, tmp_path):
    lattices, refused = [], set()
    for entry in scan(data / folder for folder in FOLDERS):
        try:
            lattices.append(entry.load())
        except InputError as error:
            assert re.search("no result|could not read", error.cause), error
            refused.add(entry.path.removeprefix(f"{data}/julius-output/"))
    # In module mode Julius prints no results.
    others = {path for path in refused if not re.fullmatch(r"module/.*\.stdout", path)}
    assert others == {"stdout/bad_inputs.log", "stdout/lattice_boundloop1.log"}
    assert len(lattices) > 140
    for name in ("all.slf", "all.ark"):
        with write_lattices(tmp_path / name) as write:
            for lattice in lattices:
                write(lattice)
        for old, new in zip(lattices, read_lattices(tmp_path / name), strict=True):
            assert best(new).score == pytest.approx(best(old).score, abs=1e-5)
            assert new.is_word.sum() == old.is_word.sum()
            if name == "all.slf":
                assert (new.id, new.first_pass) == (old.id, old.first_pass)
                assert repr(sorted(spans(new))) == repr(sorted(spans(old)))


def test_the_best_score_is_julius_s_own_in_every_kind_of_log(data):
    folder = data / "julius-output"
    logs = [*folder.glob("[sle]*/*.log"), *folder.glob("outfile/*")]
    assert len(logs) > 40
    for path in logs:
        found = []
        for entry in scan(path):
            if (path.name, entry.id) not in (
                ("bad_inputs.log", "missing"),
                ("lattice_boundloop1.log", "utt2"),
            ):
                found += [best(each).score / LN10 for each in [entry.load()] if each.n_arcs]
        if stated := score1(path.read_bytes()):
            assert found == pytest.approx(stated, abs=0.1), path


def test_one_lattice_as_slf_and_as_kaldi_text(data):
    (slf,) = read_lattices(data / "formats/slf-other/theanolm.slf")
    (kaldi,) = read_lattices(data / "formats/kaldi-text/theanolm.lat")
    unweighted = type(slf.weights)({"first_pass_lm": 1.0})
    scores = [each.score for each in nbest(slf, unweighted, 50)]
    assert sorted(sentences(kaldi).values(), reverse=True) == pytest.approx(scores)


def test_first_pass_times_agree_with_julius_s_alignment(data):
    lattice = next(read_lattices(data / "julius-output/outfile/utt2.out"))
    word = lattice.first_pass[0]
    assert (word.token.shown, *word[1:]) == ("公園", 0.29, 1.09, 0.771)


def test_jsut_rescored_with_its_own_bigram_gives_julius_s_answers(data):
    log = data / "japanese/jsut/lattices.log.xz"
    rescorer = Rescorer(Config().override(lm=data / "japanese/lm/bigram.arpa.xz", beam=math.inf))
    results = [rescorer.rescore(lattice) for lattice in read_lattices(log)]
    # Julius adds the weighted unigram of </s>, and charges <s> and </s> the penalty.
    totals = [result.score / LN10 + 9 * -2.054 + 2 * -2 for result in results]
    assert totals == pytest.approx(score1(lzma.decompress(log.read_bytes())), abs=0.1)
    same = sum([w.token for w in r.words] == [w.token for w in r.first_pass] for r in results)
    assert same >= 90
