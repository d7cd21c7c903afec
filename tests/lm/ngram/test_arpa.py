import gzip
import math
import re
import shutil
import subprocess
from itertools import combinations

import pytest
from pytest import approx

from rescore.errors import InputError, RescoreError
from rescore.lm.ngram.arpa import write_arpa
from rescore.lm.ngram.model import NgramModel
from tests.random_models import arpa_text, random_ngrams, random_sentences, sentence_score

NGRAMS = {
    ("<unk>",): (-2, 0),
    ("<s>",): (-99, -0.5),
    ("</s>",): (-1, 0),
    ("表",): (-0.75, -0.25),
    ("です",): (-0.5, -0.00001),
    ("<s>", "表"): (-0.2, 0),
    ("表", "です"): (-0.3, 0),
    ("です", "</s>"): (-0.125, 0),
}
CLEAN = arpa_text(NGRAMS)
SENTENCES = [["表", "です"], ["です", "表", "何"], []]


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "m.arpa").write_bytes(content.encode() if isinstance(content, str) else content)
        return NgramModel.load(tmp_path / "m.arpa", **options)

    return load


DIALECTS = {
    "clean, with an exponent": CLEAN,
    "text before": "Made by hand\nIt begins with \\data\\\nngram 1=nr\n\\1-grams:\n\n" + CLEAN,
    "text after": CLEAN + "\nthe end\n",
    "padded counts": CLEAN.replace("ngram 1=", "ngram  1=   "),
    "spaces for tabs": CLEAN.replace("\t", "   "),
    "indented and padded": CLEAN.replace("\n", " \t\n  "),
    "no blank lines": CLEAN.replace("\n\n", "\n").strip(),
    "many blank lines": CLEAN.replace("\n", "\n\n"),
    "empty top order": CLEAN.replace("2=3", "2=3\nngram 3=0").replace("\\end", "\\3-grams:\n\\end"),
    "empty top order left out": CLEAN.replace("2=3", "2=3\nngram 3=0"),
    "back-off on the top order": CLEAN.replace("表 です", "表 です\t-1"),
    "other numbers": CLEAN.replace("-0.75", "-.75000000000000000001").replace("-99", "-inf"),
    "capital markers": CLEAN.replace("s>", "S>").replace("<unk>", "<UNK>"),
    "HTK's markers": CLEAN.replace("<s>", "!ENTER").replace("</s>", "!EXIT"),
    "repeated bigram": CLEAN.replace("2=3", "2=4").replace("-0.2\t", "-3\t表 です\n-0.2\t"),
    "repeated unigram": CLEAN.replace("1=5", "1=6").replace("-2\t", "-3\t表\n-2\t"),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Shift_JIS": CLEAN.encode("cp932"),
    "EUC-JP, gzip": gzip.compress(CLEAN.encode("euc_jp")),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_score_alike(load, dialect):
    model = load(DIALECTS[dialect])
    assert list(map(model.score, SENTENCES)) == approx(
        [sentence_score(NGRAMS, s) for s in SENTENCES]
    )


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "not a language model"),
        ("the cat sat\n", "not a language model"),
        ("iARPA\n" + CLEAN, ":1: this is IRSTLM's iARPA"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "is cut off"),
        (CLEAN[: CLEAN.index(" です")], ":14: the file is cut off after 1 of the 3 2-grams"),
        (CLEAN.replace("\\end\\", ""), "cut off after 3 of the 3"),
        (CLEAN.replace("2=3", "2=4"), ":17: the header promises 4 2-grams, but there are 3"),
        (CLEAN.replace("2=3", "2=1"), "promises 1 2-grams, but there are 3"),
        (CLEAN.replace("1=5", "1=9000000000000"), "promises 9,000,000,000,000 1-grams"),
        (CLEAN.replace("ngram 2", "ngram 3"), ":3: the count of 2-grams should be here"),
        (CLEAN.replace("\\2-", "\\3-"), ":12: \\2-grams: should be here"),
        (CLEAN.replace("-0.3", "nan"), ":14: 'nan' should be a log10 probability"),
        (CLEAN.replace("-0.25", "-0,25"), ":9: '-0,25' should be a log10"),
        (CLEAN.replace("-0.3", "1e99"), ":14: a number is out of range"),
        (CLEAN.replace("表 です", "表"), ":14: a 2-gram is a log probability, 2 words"),
        (
            CLEAN.replace("表 です", "裏 です"),
            ":14: this 2-gram has the word '裏', which the unigrams",
        ),
        (gzip.compress(CLEAN.encode())[:-5], "cut off"),
    ],
)
def test_a_fault_is_named_with_its_line(load, content, message):
    with pytest.raises(InputError, match="m.arpa.*" + re.escape(message)):
        load(content)


def test_lines_are_counted_across_blocks(load):
    words = [f"word{i}" for i in range(70_000)]
    text = arpa_text({(w,): (-5, 0) for w in words} | {(w, w): (-1, 0) for w in words})
    line = text.split("\n").index("-1\tword65000 word65000") + 1
    with pytest.raises(InputError, match=f":{line}: .*'stray'"):
        load(text.replace("word65000 word65000", "word65000 stray"))


def test_missing_markers_name_the_option_that_repairs_them(load):
    no_start = CLEAN.replace("-99\t<s>\t-0.5\n", "").replace("1=5", "1=4")
    with pytest.raises(InputError, match=r":12: .*'<s>', which the unigrams lack: --add-markers"):
        load(no_start)
    assert load(no_start, add_markers=True).score("表 です") == approx(-0.625 * math.log(10))
    no_end = arpa_text({gram: logs for gram, logs in NGRAMS.items() if "</s>" not in gram})
    with pytest.raises(InputError, match="unigrams lack </s>, which --add-markers"):
        load(no_end)
    assert load(no_end, add_markers=True).score("表") == approx(-0.45 * math.log(10))


@pytest.mark.parametrize("unknown", ["-3\tspare", "-99\t<unk>"])
def test_a_closed_vocabulary_gets_a_floor(load, caplog, unknown):
    model = load(CLEAN.replace("-2\t<unk>", unknown))
    rarest = -3 if "spare" in unknown else -1
    assert model.unigrams[model.unknown_id] == approx((rarest - 1) * math.log(10))
    assert "gives unknown words no probability" in caplog.text


def test_swapped_markers_show_a_backward_model(load):
    model = load(CLEAN.replace("<s>", "@").replace("</s>", "<s>").replace("@", "</s>"))
    assert model.backward
    assert model.score("です 表") == approx(sentence_score(NGRAMS, ["表", "です"]))


def test_what_is_written(load, tmp_path):
    load(CLEAN).save(tmp_path / "out.arpa")
    assert (tmp_path / "out.arpa").read_text("utf-8") == CLEAN.replace("-1e-05", "-0.00001")
    with pytest.raises(RescoreError, match="mkbingram"):
        load(CLEAN).save(tmp_path / "out.bingram")


def test_a_failed_write_leaves_no_file(load, tmp_path):
    model = load(CLEAN)
    with pytest.raises(ValueError, match="announced"):
        write_arpa(tmp_path / "out.arpa", model.words, model.counts, model.orders()[:1])
    assert [path.name for path in tmp_path.iterdir()] == ["m.arpa"]


@pytest.mark.parametrize("backward", [False, True])
def test_kenlm_loads_what_we_write(load, tmp_path, backward):
    kenlm = pytest.importorskip("kenlm")
    ngrams = random_ngrams(0)
    for gram in list(ngrams):  # KenLM has little room for suffixes that are missing
        for begin, end in combinations(range(len(gram) + 1), 2):
            ngrams.setdefault(gram[begin:end], (-1, 0))
    load(arpa_text(ngrams), backward=backward).save(tmp_path / "out.arpa")
    peer = kenlm.Model(str(tmp_path / "out.arpa"))
    for words in random_sentences(0):
        score = peer.score(" ".join(words)) * math.log(10)
        assert score == approx(sentence_score(ngrams, words), abs=1e-4)


@pytest.mark.skipif(not shutil.which("mkbingram"), reason="needs Julius's mkbingram")
@pytest.mark.parametrize("seed", [0, 5, 7, 9])
@pytest.mark.parametrize("flag", ["-nlr", "-nrl"])
def test_julius_loads_what_we_write(load, tmp_path, seed, flag):
    ngrams = random_ngrams(seed)
    ngrams["<s>",] = (-99, -0.5)
    model = load(arpa_text(ngrams), backward=flag == "-nrl")
    model.save(tmp_path / "out.arpa")
    command = ["mkbingram", flag, tmp_path / "out.arpa", tmp_path / "out.bingram"]
    subprocess.run(command, check=True, capture_output=True)
    converted = NgramModel.load(tmp_path / "out.bingram")
    for words in random_sentences(seed):
        assert converted.score(words) == approx(model.score(words), abs=1e-4)


def test_public_samples_are_read_or_refused_with_their_cause(data):
    refused = {
        "kaldi-missing_bos.arpa": "lack <s>",
        "ps-not-enough-ngrams.arpa": "ngram 1=",
        "ps-too-many-ngrams.arpa": "cut off after 1 of the 91",
    }
    paths = sorted((data / "formats/arpa").iterdir())
    assert len(paths) > len(refused)
    for path in paths:
        if path.name in refused:
            with pytest.raises(InputError, match=refused[path.name]):
                NgramModel.load(path)
        else:
            assert -1000 < NgramModel.load(path).score("a b") < 0


def test_one_model_in_three_encodings(data):
    names = ("tiny/tiny2.arpa", "encodings/eucjp.arpa", "encodings/sjis.arpa")
    models = [NgramModel.load(data / "julius-output" / name) for name in names]
    assert models[0].words == models[1].words == models[2].words


def test_a_probability_above_one_is_used_and_reported(load, caplog):
    assert load(CLEAN.replace("-0.3", "0.325")).score("表 です") == approx(0, abs=1e-6)
    assert "has 1 probabilities above 1" in caplog.text


def test_more_ngrams_than_were_reserved(load, monkeypatch):
    monkeypatch.setattr("rescore.lm.ngram.arpa._MOST_RESERVED", 2)
    monkeypatch.setattr("rescore.io.reading._BLOCK", 16)
    assert load(CLEAN).score(SENTENCES[1]) == approx(sentence_score(NGRAMS, SENTENCES[1]))
