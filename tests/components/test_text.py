"""Raw text, mixed in with no references; and the warning for a model that does not fit."""

import itertools
import json
import logging
import math
import shutil

import numpy as np
import pytest

import rescore
from rescore import Config, Lattice, Part, Rescorer, Wanted, Weights
from rescore.components.text import estimated_share
from rescore.errors import InputError
from rescore.lm.building import build_model
from rescore.lm.ngram.model import NgramModel
from rescore.lm.raw_text import prepare
from rescore.tokens import NULL, parse_token

SHIPS = "the ship sailed from the harbour\nthe captain gave the order\nwe raised the anchor\n"


def prepared(tmp_path, text, name="raw.txt", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    prepare([tmp_path / name], tmp_path / "out.txt", **options)
    return (tmp_path / "out.txt").read_text().strip().splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_prose_becomes_spoken_sentences(tmp_path, encoding):
    prose = (
        "# The Pump\r\n\r\n"
        "Dr. Lee paid $25 for the “well-known” pump, and it was fitted to\r\n"
        "the boiler in 1995. It’s quiet! See https://example.org/pump.\r\n"
        "- Open the valve\r\n"
    )
    assert prepared(tmp_path, prose, encoding=encoding) == [
        "the pump",
        "",
        "dr lee paid twenty five dollars for the well known pump and it was fitted to the boiler "
        "in nineteen ninety five",
        "it's quiet",
        "see",
        "open the valve",
    ]


def test_clean_text_stays_and_ids_and_subtitles_go(tmp_path):
    long = "a line of more than forty letters that has no full stop"
    assert prepared(tmp_path, f"{long}\nand another\n") == [long, "and another"]
    assert prepared(tmp_path, "utt_001 Hello there\nutt_002 Bye.\n") == ["hello there", "bye"]
    srt = "1\n00:00:01,000 --> 00:00:02,000\nHello there.\n"
    assert prepared(tmp_path, srt, "talk.srt") == ["hello there"]


def test_other_languages_keep_their_accents(tmp_path):
    assert prepared(tmp_path, "L’été était très chaud. Où êtes-vous ?\n") == [
        "l’été était très chaud",
        "où êtes vous",
    ]


def test_raw_japanese_is_tokenised(tmp_path):
    lines = prepared(tmp_path, "今日は晴れです。犬が走る。\n", encoding="cp932", tokenise="ja")
    assert lines == ["今日+名詞 は+助詞 晴れ+名詞 です+助動詞", "犬+名詞 が+助詞 走る+動詞"]


@pytest.mark.parametrize(
    ("text", "cause"), [("...\n", "it has no words"), ("a\nb\x01c\n", "raw.txt:2: .*not plain")]
)
def test_bad_text_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        prepared(tmp_path, text)


def sausage(slots, **columns):
    arcs = [(n, word) for n, slot in enumerate(slots) for word in slot]
    source = np.array([n for n, _ in arcs])
    tokens = [parse_token(word) if word else NULL for _, word in arcs]
    return Lattice.build("u", source, source + 1, range(len(arcs)), tokens, columns)


def sentence_scores(config, lattice):
    result = Rescorer(config).rescore(lattice, wanted=Wanted(nbest=100))
    return {each.text: each.columns["mix"] for each in result.nbest}


def word_scores(model, words):
    ids = [model.start_id, *model.ids(words), model.end_id]
    return np.exp(model.score_ids(ids)[0][1:])


@pytest.fixture
def ships(tmp_path):
    (tmp_path / "ships.txt").write_text(SHIPS)
    build_model(tmp_path / "ships.txt", tmp_path / "ships.bin")
    return tmp_path / "ships.txt", NgramModel.load(tmp_path / "ships.bin")


def test_every_sentence_gets_the_interpolated_probability(example, ships):
    slots = [["the", "we"], ["ship", "onion", "captain"], ["sailed", "salt", "zzz"]]
    options = {"files": [ships[0]], "model": example / "lm.arpa", "share": 0.3}
    config = Config(components={"mix": Part("text", options)}, beam=math.inf)
    found = sentence_scores(config, sausage(slots, acoustic=np.zeros(8)))
    general = NgramModel.load(example / "lm.arpa")
    assert len(found) == 18
    for words in itertools.product(*slots):
        known = np.append(ships[1].ids(words) >= 0, True)
        mixed = 0.3 * word_scores(ships[1], words) * known + 0.7 * word_scores(general, words)
        assert found[" ".join(words)] == pytest.approx(np.log(mixed).sum(), abs=1e-4)


@pytest.mark.parametrize(
    "own", [[0.2, 0.01, 0.3, 0.5], [0.1, 0.02, 0.6, 0.5], [1, 0.002, 0.06, 0.5]]
)
def test_only_the_sums_of_a_lattices_own_scores_count(ships, own):
    slots = [["the"], ["ship", "sheep"], [""]]
    lattice = sausage(slots, acoustic=np.zeros(4), first_pass_lm=np.log(own))
    config = Config(components={"mix": Part("text", {"files": [ships[0]], "share": 0.25})})
    expected = {}
    for word, total in (("ship", 0.001), ("sheep", 0.03)):
        text = 0.9 * word_scores(ships[1], ["the", word]) * [1, word == "ship", 1] + 1e-6
        expected[f"the {word}"] = 0.25 * np.log(text).sum() + 0.75 * math.log(total)
    found = sentence_scores(config.override(beam=math.inf), lattice)
    assert found == pytest.approx(expected, abs=1e-4)


def test_text_on_another_subject_leaves_julius_alone(data):
    home = data / "japanese/synthetic/dev"
    lattices = list(itertools.islice(rescore.read_lattices(home / "lattices.log.xz"), 100))
    said = rescore.read_transcripts(home / "text")
    without, law = (
        rescore.score({x.id: said[x.id] for x in lattices}, list(rescore.run(lattices, c))).total
        for c in (Config(), Config().override(text=data / "japanese/text/law.txt.xz"))
    )
    assert law.rate < without.rate + 0.003


def test_the_share_is_the_likeliest_one():
    random = np.random.default_rng(0)
    text, general = np.log(random.dirichlet(np.full(50, 0.2), 2) + 1e-12)
    words = random.choice(50, 20000, p=0.3 * np.exp(text) + 0.7 * np.exp(general))
    assert estimated_share(text[words], general[words]) == pytest.approx(0.3, abs=0.02)


def errors(example, config):
    results = list(rescore.run(example / "lattices", config))
    references = rescore.read_transcripts(example / "text")
    return rescore.score(references, {r.id: r.text for r in results}).total.errors, results


def test_text_helps_on_its_subject_and_does_no_harm_on_another(example, ships, caplog):
    without, _ = errors(example, Config(components={"lm": Part("pocketsphinx")}))
    right, results = errors(example, Config().override(text=example / "corpus.txt"))
    wrong, others = errors(example, Config().override(text=ships[0]))
    assert right < 0.7 * without
    assert wrong <= 1.05 * without
    shares = [np.mean([r.details["text"]["share"] for r in each]) for each in (results, others)]
    assert shares[0] > 0.5 > shares[1]
    assert not [record for record in caplog.records if "does not fit" in record.message]


def test_the_model_is_built_once_and_again_when_the_text_changes(ships, monkeypatch, tmp_path):
    monkeypatch.setenv("RESCORE_CACHE", str(tmp_path / "cache"))

    def built():
        Rescorer(Config().override(text=ships[0]))
        return {p: p.stat().st_mtime_ns for p in tmp_path.glob("cache/models/text-*.bin")}

    assert len(first := built()) == 1
    assert built() == first
    ships[0].write_text(SHIPS + "land ahoy\n")
    assert len(built()) == 2


def test_text_joins_the_ngram_of_a_config_and_can_be_saved(example, ships, tmp_path):
    part = Part("ngram", {"model": example / "lm.arpa", "ignore_case": True}, 7.0)
    config = Config(components={"lm": part}).override(text=[ships[0]])
    rescore.save_config(config, tmp_path / "mixed.yaml")
    assert rescore.load_config(tmp_path / "mixed.yaml") == config
    assert [(p.type, p.weight) for p in config.components.values()] == [("text", 7.0)]
    assert errors(example, config)[0] <= errors(example, Config(components={"lm": part}))[0] + 2


def test_the_command_takes_a_folder_and_never_writes_over_its_text(cli, example, tmp_path):
    (folder := tmp_path / "manuals").mkdir()
    shutil.copy(example / "corpus.txt", folder)
    done = cli("run", example / "lattices", "--text", folder, "--to", "jsonl")
    assert len(list(map(json.loads, done.stdout.splitlines()))) == 20
    cli("run", example / "lattices", "--text", folder, "-o", folder / "corpus.txt", status=2)
    assert (folder / "corpus.txt").read_bytes() == (example / "corpus.txt").read_bytes()


def test_a_model_on_another_subject_is_warned_of_once(example, ships, caplog):
    caplog.set_level(logging.WARNING)
    errors(example, Config().override(lm=example / "lm.arpa"))
    assert not caplog.records
    errors(example, Config().override(lm=ships[0].with_suffix(".bin"), max_unknown=1))
    (message,) = [record.message for record in caplog.records]
    assert "'lm' does not fit this speech" in message
    assert "general English model" in message


def test_a_model_is_judged_against_the_lattices_own(ships, caplog):
    words = "please chop two onions and fry them gently in butter".split()  # noqa: SIM905
    lattice = sausage([[w] for w in words], acoustic=np.zeros(10), first_pass_lm=np.full(10, -3.0))
    lattice = rescore.Lattice(**{**vars(lattice), "weights": Weights({"first_pass_lm": 10})})
    config = Config().override(lm=ships[0].with_suffix(".bin"), max_unknown=1)
    list(rescore.run([lattice], config))
    assert "where the first pass's model has 15" in caplog.text


def test_japanese_text_on_another_subject_is_mixed_with_a_general_model(tmp_path):
    text = "この法律は、公布の日から施行する。\n委員会は、期間を定めなければならない。\n" * 20
    (tmp_path / "law.txt").write_text(text, "utf-8")
    rescorer = Rescorer(Config().override(text=[tmp_path / "law.txt"]))
    heard = ["電車は便利な交通機関です", "明日の転機は晴れでしょう", "法律を交付の日から思考する"]
    assert [rescorer.rescore(Lattice.of_hypotheses([each])).text for each in heard] == [
        "電車 は 便利 な 交通 機関 です",
        "明日 の 天気 は 晴れ でしょ う",
        "法律 を 公布 の 日 から 施行 する",
    ]
