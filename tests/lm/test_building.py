import gzip
import json
import math
import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness import RESCORE, measure
from rescore.errors import RescoreError
from rescore.lm.building import Built, Recipe, build_model, read_vocabulary
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.external_memory import parse_size
from tests.lm import textbook

TEXT = textbook.zipf_text(1, 500, 600)


@pytest.fixture
def text(tmp_path):
    return textbook.write(tmp_path / "text", TEXT)


def built(text, **options):
    build_model(text, text.with_name("model.bin"), Recipe(**options))
    return NgramModel.load(text.with_name("model.bin"))


def test_arpa_and_binary_hold_one_model(text, tmp_path):
    summary = build_model(text, tmp_path / "model.arpa.gz")
    arpa, binary = NgramModel.load(tmp_path / "model.arpa.gz"), built(text)
    assert summary == Built(500, sum(map(len, TEXT)), 0, binary.counts)
    for words in textbook.zipf_text(2, 20, 900):
        assert arpa.score(words) == pytest.approx(binary.score(words), abs=1e-4)


def test_arpa_is_in_unigram_order_with_all_its_markers(text, tmp_path):
    build_model(text, tmp_path / "model.gz", Recipe(prune=1e-4))
    sections = gzip.decompress((tmp_path / "model.gz").read_bytes()).decode().split("-grams:\n")
    ngrams = [
        [row.split("\t")[1].split() for row in part.splitlines() if "\t" in row]
        for part in sections[1:]
    ]
    place = {word: i for i, (word,) in enumerate(ngrams[0])}
    assert {"<s>", "</s>", "<unk>"} <= place.keys()
    assert float(sections[1].split()[0]) == -99  # how Julius knows a backward model's markers
    for rows in ngrams[1:]:
        assert rows and rows == sorted(rows, key=lambda row: [place[word] for word in row])


@pytest.mark.skipif(not shutil.which("lmplz"), reason="needs KenLM's lmplz")
@pytest.mark.parametrize("cutoffs", [(0,), (0, 1, 2)])
def test_kneser_ney_equals_lmplz(text, tmp_path, cutoffs):
    peer = ["lmplz", "-o", "3", "-S", "40M", "-T", tmp_path, "--vocab_estimate", "1000"]
    peer += ["--text", text, "--arpa", tmp_path / "peer.arpa", "--prune", *map(str, cutoffs)]
    subprocess.run(peer, check=True, capture_output=True)
    ours, theirs = built(text, cutoffs=cutoffs), NgramModel.load(tmp_path / "peer.arpa")
    assert ours.counts == theirs.counts
    for words in textbook.zipf_text(2, 30, 900):
        assert ours.score(words) == pytest.approx(theirs.score(words), abs=1e-3)


@pytest.mark.skipif(not shutil.which("mkbingram"), reason="needs Julius's mkbingram")
@pytest.mark.parametrize("backward", [False, True])
def test_julius_loads_it(text, tmp_path, backward):
    build_model(text, tmp_path / "a.arpa", Recipe(backward=backward, prune=1e-5))
    command = [
        "mkbingram",
        "-nrl" if backward else "-nlr",
        tmp_path / "a.arpa",
        tmp_path / "a.bingram",
    ]
    subprocess.run(command, check=True, capture_output=True)
    ours, theirs = NgramModel.load(tmp_path / "a.arpa"), NgramModel.load(tmp_path / "a.bingram")
    assert theirs.backward == backward
    assert theirs.score(TEXT[3]) == pytest.approx(ours.score(TEXT[3]), abs=1e-4)


def test_a_backward_model_is_that_of_the_reversed_text(text, tmp_path):
    backward = built(text, backward=True)
    forward = built(textbook.write(tmp_path / "reversed", [words[::-1] for words in TEXT]))
    assert backward.backward
    assert backward.score(["w1", "w2", "w4"]) == forward.score(["w4", "w2", "w1"])


def test_vocabulary_by_size_count_and_file(tmp_path, caplog):
    text = textbook.write(tmp_path / "text", [["c", "c", "c", "b", "b", "a", "a", "d"]])
    listed = textbook.write(tmp_path / "words", [["d"], ["new"]])
    assert built(text, vocabulary_size=2).words[3:] == ("a", "c")
    assert built(text, min_count=2).words[3:] == ("a", "b", "c")
    assert built(text, vocabulary=listed, vocabulary_size=1).words[3:] == ("c", "d", "new")
    assert "outside the vocabulary" not in caplog.text
    model = built(text, vocabulary=listed)
    assert model.words[3:] == ("d", "new")
    assert "88% of the text is outside the vocabulary" in caplog.text
    assert -20 < model.score(["new"]) < model.score(["other"])


def test_a_dictionary_serves_as_a_vocabulary(tmp_path):
    lines = "## 3 words\r\n<eps> 0\r\n#0 1\r\n\r\nread R IY D\r\nread(2) R EH D\r\n表\u3000[表]\r\n"
    (tmp_path / "words").write_bytes(lines.encode("cp932"))
    assert read_vocabulary(tmp_path / "words") == ["read", "表"]


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz"])
@pytest.mark.parametrize(
    "sentences", [[["a"]], [list("".join(words)) for words in TEXT]], ids=["tiny", "letters"]
)
def test_tiny_or_character_text_falls_back_with_a_warning(tmp_path, caplog, smoothing, sentences):
    model = built(textbook.write(tmp_path / "text", sentences), smoothing=smoothing, order=4)
    assert "falling back to discounts of 0.5" in caplog.text
    assert textbook.worst_sum(model) < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order must be from 1"),
        ({"smoothing": "add-one"}, "unknown smoothing"),
        ({"cutoffs": (1, 1)}, "use --min-count"),
        ({"cutoffs": (0, 2, 1)}, "must not fall"),
        ({"cutoffs": (0, 1, 1, 1)}, "4 cut-offs"),
        ({"prune": math.nan}, "pruning threshold"),
        ({"min_count": 10**6}, "no word is seen"),
    ],
)
def test_bad_requests_say_why(text, options, message):
    with pytest.raises(RescoreError, match=message):
        built(text, **options)


def test_empty_orders_are_left_out(text, tmp_path, caplog):
    summary = build_model(text, tmp_path / "a.arpa", Recipe(order=4, cutoffs=(0, 0, 10**6)))
    assert len(summary.ngrams) == 2
    assert "3-grams" not in (tmp_path / "a.arpa").read_text()
    assert "the model is of order 2" in caplog.text
    assert textbook.worst_sum(NgramModel.load(tmp_path / "a.arpa")) < 1e-4


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("utt-1 a b\nutt-2 b\n", "an utterance's id"),
        ("今日はとてもよい天気ですね。\n", "add --tokenise ja"),
        ("ありがとうございました+感動詞\n1999 was\n", None),
    ],
)
@pytest.mark.parametrize("backward", [False, True])
def test_text_of_the_wrong_kind_gets_advice(tmp_path, caplog, lines, advice, backward):
    (tmp_path / "text").write_text(lines, "utf-8")
    built(tmp_path / "text", smoothing="witten-bell", backward=backward)
    assert advice in caplog.text if advice else "text:" not in caplog.text


def test_the_text_is_never_written_over(text):
    with pytest.raises(RescoreError, match="is also an input"):
        build_model(text, text)


def test_memory_sizes(text, tmp_path):
    assert [parse_size(size) for size in (7, "300M", "1.5gb", "2 KiB")] == [
        7,
        300 << 20,
        3 << 29,
        2048,
    ]
    with pytest.raises(RescoreError, match="like 300M"):
        parse_size("80%")
    with pytest.raises(RescoreError, match=r"too small .* --memory \d+M"):
        build_model(text, tmp_path / "model.arpa", memory="10M")


@pytest.fixture(scope="module")
def long_text(tmp_path_factory):
    ids = np.random.default_rng(0).zipf(1.2, (40_000, 20)) % 5000
    return textbook.write(tmp_path_factory.mktemp("long") / "text", ids.astype(str).tolist())


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
def test_the_memory_limit_holds_and_changes_nothing(long_text, tmp_path):
    command = ["lm", "build", long_text, "-o", tmp_path / "small.arpa", "--order", 4]
    cost = measure([*RESCORE, *command, "--memory", "90M", "--temp-dir", tmp_path])
    build_model(long_text, tmp_path / "large.arpa", Recipe(order=4))
    assert cost.megabytes < 90
    assert (tmp_path / "small.arpa").read_bytes() == (tmp_path / "large.arpa").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("memory", "message"), [("1G", "model.arpa: cannot be written"), ("90M", "--temp-dir")]
)
def test_a_full_disk_leaves_the_old_model(cli, long_text, tmp_path, memory, message):
    resource = pytest.importorskip("resource")
    (tmp_path / "model.arpa").write_text("old")
    arguments = ["-o", tmp_path / "model.arpa", "--memory", memory, "--temp-dir", tmp_path]
    done = cli(
        "lm", "build", long_text, *arguments, status=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)),
    )  # fmt: skip
    assert message in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_command_works_in_a_pipe(cli):
    done = cli(
        "lm",
        "build",
        "-",
        "-o",
        "-",
        "--order",
        2,
        "--cutoffs",
        "0,1",
        "--json",
        input="a b\na c\n",
    )
    assert done.stdout.startswith("\\data\\\nngram 1=6\nngram 2=1\n")
    assert json.loads(done.stderr.splitlines()[-1])["ngrams"] == [6, 1]
