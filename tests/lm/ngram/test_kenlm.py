"""KenLM's binaries against their ARPA, and against the `kenlm` package."""

import gzip
import math
import pickle
import random
import shutil
from pathlib import Path

import kenlm
import numpy as np
import pytest
from pytest import approx

import rescore
from rescore import Config, NgramModel, Part, Rescorer, Wanted
from rescore.components.ngram import Ngram
from rescore.errors import InputError, RescoreError
from rescore.io.array_file import FileChanged
from rescore.testing import check_component
from tests.random_lattices import sausage

FILES = Path(__file__).parent / "kenlm_files"
BINARIES = sorted(path.stem for path in FILES.glob("*.bin"))
EXACT = [name for name in BINARIES if "quantised" not in name]


def load(name):
    return NgramModel.load(FILES / f"{name}.bin")


def arpa_of(name):
    return NgramModel.load(FILES / f"{name.partition('-')[0]}.arpa")


def sentences(model, unknown=("nowhere",)):
    """Every N-gram of the model, in pairs, with a random word after them."""
    rng = random.Random(0)
    words = [*(word for word in model.words if word[0] != "<"), *unknown]
    rows = [[model.words[id] for id in row] for order in model.orders() for row in order.ngrams]
    rows = [[word for word in row if word in words] for row in rows]
    return [[*row, *rng.choice(rows), rng.choice(words)] for row in rows]


@pytest.mark.parametrize("name", EXACT)
def test_scores_are_the_arpas(name):
    model, arpa = load(name), arpa_of(name)
    assert model.order == arpa.order
    assert set(model.words) == (set() if "wordless" in name else set(arpa.words))
    text = sentences(arpa)
    assert list(map(model.score, text)) == approx(list(map(arpa.score, text)), abs=1e-4)


@pytest.mark.parametrize("name", [name for name in BINARIES if "euc" not in name])
def test_each_words_score_and_matched_length_are_kenlms(name):
    model, peer = load(name), kenlm.Model(str(FILES / f"{name}.bin"))
    for words in sentences(arpa_of(name), () if "closed" in name else ["nowhere"]):
        scores, lengths = model.score_ids(model.ids(["<s>", *words, "</s>"]))
        logs, matched, _ = zip(*peer.full_scores(" ".join(words)), strict=True)
        assert np.abs(scores[1:] / math.log(10) - logs).max() < 1e-5
        assert tuple(lengths[1:]) == matched


@pytest.mark.parametrize("name", [name for name in BINARIES if "wordless" not in name])
def test_it_converts_to_an_arpa_with_the_same_scores(name, tmp_path):
    model = load(name)
    model.save(tmp_path / "m.arpa")
    again, text = NgramModel.load(tmp_path / "m.arpa"), sentences(arpa_of(name))
    assert list(map(again.score, text)) == approx(list(map(model.score, text)), abs=1e-4)
    if "pruned" not in name:  # to which KenLM adds the missing suffixes
        assert again.counts == model.counts == arpa_of(name).counts


@pytest.mark.parametrize("name", ["pruned-probing", "pruned-trie", "pruned-wordless"])
@pytest.mark.parametrize("settings", [{}, {"beam": math.inf}, {"decode": "mbr"}])
def test_searches_find_what_they_do_with_the_arpa(name, settings):
    rng = random.Random(1)
    slots = [{w: rng.random() for w in ("a", "b", "c", "nowhere")} for _ in range(8)]

    def found(path):
        config = Config(components={"lm": Part("ngram", {"model": path}, 1.0)}, **settings)
        result = Rescorer(config).rescore(sausage(slots), wanted=Wanted(nbest=30))
        return result.text, {each.text: each.columns["lm"] for each in result.nbest}

    (best, listed), (text, nbest) = found(FILES / "pruned.arpa"), found(FILES / f"{name}.bin")
    assert text == best
    arpa = arpa_of(name)
    assert nbest == approx({words: arpa.score(words) for words in nbest}, abs=1e-4)
    if "beam" in settings:  # under a finite one, the edge of the list depends on which paths merge
        assert nbest.keys() == listed.keys()
    check_component(Ngram(FILES / f"{name}.bin"), ["a", "b", "c"], trials=3)


def test_it_serves_wherever_a_model_does(tmp_path):
    model, arpa = load("kitchen-probing"), arpa_of("kitchen")
    text = sentences(arpa)[::9]
    ours, right = (rescore.perplexity(each, text).to_dict() for each in (model, arpa))
    assert ours.pop("hit_rates") == right.pop("hit_rates")
    assert ours == approx(right)
    assert pickle.loads(pickle.dumps(model)).score(text[0]) == model.score(text[0])
    (tmp_path / "m.gz").write_bytes(gzip.compress((FILES / "kitchen-trie.bin").read_bytes()))
    assert NgramModel.load(tmp_path / "m.gz").score(text[0]) == approx(arpa.score(text[0]))
    backward = NgramModel.load(FILES / "kitchen-probing.bin", backward=True)
    assert backward.score(text[-1][::-1]) == approx(arpa.score(text[-1]))


def test_a_model_without_its_words_says_what_it_cannot_do(tmp_path):
    with pytest.raises(InputError, match="build_binary -v"):
        load("pruned-wordless").save(tmp_path / "m.arpa")
    with pytest.raises(RescoreError, match="ignore_case needs the model's words"):
        Ngram(load("pruned-wordless"), ignore_case=True)


@pytest.mark.parametrize("name", ["closed-probing", "pruned-trie", "pruned-wordless-trie"])
def test_any_cut_is_refused(name, tmp_path):
    whole = (FILES / f"{name}.bin").read_bytes()
    for size in (*range(12, len(whole), 23), len(whole) - 1):
        (path := tmp_path / f"{size}.bin").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"\d\.bin: is cut off"):
            NgramModel.load(path)


@pytest.mark.parametrize(
    "at, new, message",
    [
        (34, b"incomplete\n", "did not finish"),
        (49, b"4", "not of version 5"),
        (68, b"\0\0\0\1", "big-endian"),
        (88, b"\1", "contradicts itself"),
        (92, b"\0\0\xc0\x7f", "contradicts itself"),
        (96, b"\6", "newer than this reader"),
        (108, b"\xff" * 8, "header is damaged"),
        (-3, b"?", "words do not match"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, at, new, message):
    data = bytearray((FILES / "kitchen-probing.bin").read_bytes())
    data[at : at + len(new)] = new
    (tmp_path / "m.bin").write_bytes(data)
    with pytest.raises(InputError, match=message):
        NgramModel.load(tmp_path / "m.bin")


def test_an_overwritten_file_is_named(tmp_path):
    model = NgramModel.load(path := shutil.copy(FILES / "kitchen-probing.bin", tmp_path))
    Path(path).write_bytes(b"")
    with pytest.raises(FileChanged, match="kitchen-probing"):
        model.score("the dough")
