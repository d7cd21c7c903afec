import json
import pickle
import random

import numpy as np
import pytest

import rescore
from rescore import Config, Lattice, Rescorer, Wanted
from rescore.components.hotwords import Hotwords
from rescore.errors import RescoreError
from rescore.lm.building import build_model
from rescore.recognisers.hypotheses import NbestLattice, Part, Sentence, Timed
from rescore.tokens import parse_token
from tests.random_lattices import all_paths, shown_on

WORDS = [
    "market", "people", "yellow", "garden", "window", "silver", "monday", "travel", "number",
    "forest", "bridge", "summer", "doctor", "letter", "planet", "kitchen", "morning", "picture",
    "station", "teacher", "village", "weather", "history", "machine",
]  # fmt: skip


def fused(*sources, rescorer=None, **wanted):
    return (rescorer or Rescorer()).rescore(Lattice.of_sources(sources), wanted=Wanted(**wanted))


def speech(seed, length):
    return random.Random(seed).choices(WORDS, k=length)


def misheard(words, rate, seed):
    rng = random.Random(seed)
    return [rng.choice(WORDS) if rng.random() < rate else word for word in words]


def spoilt(words, offset):
    """Every ninth word is wrong, so sources with other offsets err in other places."""
    return ["banana" if n % 9 == offset else word for n, word in enumerate(words)]


def write(path, texts):
    path.write_text("".join(f"{id} {' '.join(words)}\n" for id, words in texts.items()), "utf-8")
    return path


def test_each_word_is_taken_from_the_sources_that_agree():
    result = fused("the cat sat on a mat", "the bat sat on the mat", "the cat sad on the mat")
    assert result.text == "the cat sat on the mat"
    assert [word.token.shown for word in result.first_pass] == [
        "the",
        "cat",
        "sat",
        "on",
        "a",
        "mat",
    ]


@pytest.mark.parametrize("seed", range(15))
def test_every_source_is_a_path_on_which_its_own_distances_are_zero(seed):
    rng = random.Random(seed)
    sources = [" ".join(rng.choices(["at", "a", "tea", "eat"], k=rng.randint(1, 4))) for _ in "123"]
    lattice = Rescorer().candidates(Lattice.of_sources(sources))
    paths = [(" ".join(shown_on(lattice, path)), list(path)) for path in all_paths(lattice)]
    for number, text in enumerate(sources, 1):
        own = sum(lattice.columns[f"source{number}.{n}"] for n in ("sound", "spelling", "words"))
        assert {shown for shown, path in paths if own[path].sum() == 0} == {text}


def test_the_first_source_gives_case_and_punctuation():
    others = ["THE WEATHER IS FINE SAID MARY", "the weather is fine said mary"]
    assert fused('"The whether is find," said Mary.', *others).text == (
        '"The weather is fine," said Mary.'
    )
    assert (
        fused("whether is fine", "Weather is fine.", "Weather, is fine!").text == "weather is fine"
    )


def test_numbers_agree_however_they_are_written():
    assert fused("it is twenty nine miles", "it is 25 miles", "it is twenty five miles").text in (
        "it is 25 miles",
        "it is twenty five miles",
    )
    japanese = fused("歯が八十本あります", "歯が70本あります", "歯が七十本あります")
    assert japanese.text.replace(" ", "") in ("歯が70本あります", "歯が七十本あります")


def test_times_come_from_the_first_source_that_has_them():
    words = [Timed("good", 0.5, 0.9), Timed("mourning", 0.9, 1.4), Timed("all", 2.0, 2.3)]
    timed = NbestLattice.of("u", [Part([Sentence("", None, words)])])
    result = fused("good morning all", timed, "good morning all")
    assert [(word.token.shown, word.start, word.end) for word in result.words] == [
        ("good", 0.5, 0.9),
        ("morning", 0.9, 1.4),
        ("all", 2.0, 2.3),
    ]


@pytest.mark.parametrize(("sure", "word"), [(0.99, "cat"), (0.2, "hat")])
def test_a_source_counts_less_where_it_has_doubts(sure, word):
    def rated(word, confidence):
        words = [Timed("the", confidence=0.8), Timed(word, confidence=confidence)]
        return NbestLattice.of("u", [Part([Sentence("", None, words)])])

    assert fused(rated("hat", 0.7), rated("cat", sure)).text == f"the {word}"


def test_confidences_follow_the_agreement():
    result = fused("the cat sat down", "the hat sat down", "the cat sat down", confidences=True)
    the, cat, *_ = (word.confidence for word in result.words)
    split = fused("the cat sat down", "the hat sat down", "the mat sat down", confidences=True)
    assert the > cat > split.words[1].confidence


def test_the_alternatives_of_a_list_and_of_a_lattice_count():
    tokens = list(map(parse_token, ["the", "hat", "cat"]))
    scores = {"acoustic": [0, -1, -1.5], "first_pass_lm": [0, 0, 0]}
    lattice = Lattice.build("u", [0, 1, 1], [1, 2, 2], [0, 1, 2], tokens, scores)
    listed = Lattice.of_hypotheses(["the mat", "the cat"], [-1.0, -1.05])
    assert fused(lattice, listed).text == "the cat"


def test_posteriors_are_a_source():
    labels = ["<pad>", "|", *"ABCDEHIMNORSTW"]
    frames = np.full((24, len(labels)), -12.0)
    frames[1::2, 0] = 0
    frames[np.arange(0, 24, 2), list(map(labels.index, "THE|CAT|SAT|"))] = 0
    result = fused("The bat sat.", Lattice.of_posteriors(frames, labels), "the cat sad")
    assert result.text == "The cat sat."
    assert result.words[1].start == pytest.approx(0.16, abs=0.03)


def test_a_word_that_no_source_has_is_found_by_its_sound(tmp_path):
    text = [
        "停戦会談は何の進展もないまま終了した。",
        "石灰岩の山がある。",
        "階段を上る。",
        "新店ができた。",
    ]
    (tmp_path / "text.txt").write_text("\n".join(text * 20), "utf-8")
    build_model([tmp_path / "text.txt"], tmp_path / "lm.arpa", rescore.Recipe(tokenise="ja"))
    rescorer = Rescorer(Config().override(lm=tmp_path / "lm.arpa"))
    tokens = map(
        parse_token, ["石灰岩+名詞", "は+助詞", "何+名詞", "の+助詞", "信徒+名詞", "も+助詞"]
    )
    julius = Lattice.of_words("u", list(tokens))
    result = fused(julius, "定戦階段は何の新店も", rescorer=rescorer)
    assert result.text == "停戦 会談 は 何 の 進展 も"


def test_a_hot_word_puts_right_what_all_sources_misspell():
    rescorer = Rescorer(components={"names": Hotwords({"Monro": 30.0})})
    result = fused("Welcome to Monroe, everyone.", "welcome to monroe everyone", rescorer=rescorer)
    assert result.text == "Welcome to Monro, everyone."


@pytest.mark.parametrize("phrase", ["thank you ", "ha ", "please go ahead with your question now "])
def test_a_loop_does_not_enter_the_answer(phrase):
    clean = f"good morning {phrase}and goodbye"
    result = fused(f"good morning {phrase * 30}and goodbye", clean)
    assert result.text == clean
    assert any("source 1 repeats itself" in text for text in result.warnings)


def test_what_the_sources_all_repeat_was_said():
    text = "call zero zero zero zero zero seven"
    assert fused(text, text).text == text


def test_a_long_recording_is_fused_whole_and_a_missing_stretch_is_no_vote():
    truth = speech(0, 3000)
    sources = [spoilt(truth, offset) for offset in (1, 4, 7)]
    assert fused(*map(" ".join, sources)).text.split() == truth
    assert fused(" ".join(truth[:1000] + truth[1400:]), " ".join(truth)).text.split() == truth


def test_sources_with_nothing_to_say():
    assert fused("", "").text == ""
    assert fused("", "hello there", "hello there").text == "hello there"
    assert fused("", "", "thanks for watching").text == ""
    result = fused(Lattice.empty("u"), "hello there")
    assert (result.text, len(result.warnings)) == ("hello there", 1)


def test_a_fused_lattice_tells_what_each_source_said_and_can_be_sent_to_a_worker():
    given = Lattice.of_sources(["one two", "one too"], names=["ours", "theirs"])
    Rescorer().candidates(given)
    lattice = Rescorer().candidates(pickle.loads(pickle.dumps(given)))
    said = [(s.name, s.column, [word.token.shown for word in s.words]) for s in lattice.sources]
    assert said == [("ours", "source1", ["one", "two"]), ("theirs", "source2", ["one", "too"])]


@pytest.fixture
def truth():
    return {f"u{n:02}": speech(n, 18) for n in range(20)}


def test_a_source_that_lacks_an_utterance_is_left_out_of_it(tmp_path, truth, in_process):
    files = []
    for number, lacking in enumerate(["u03", "u04", "u05"]):
        texts = {id: spoilt(words, 3 * number) for id, words in truth.items() if id != lacking}
        files.append(write(tmp_path / f"{number}.txt", texts))
    out, err = in_process("run", files[0], "--with", files[1], "--with", files[2])
    lines = {id: words for id, *words in map(str.split, out.splitlines())}
    assert lines.keys() == truth.keys()
    assert all(lines[id] == truth[id] for id in truth.keys() - {"u03", "u04", "u05"})
    assert all(f"{file} was left out" in err for file in files)


def test_other_speech_and_other_ids_are_refused_by_name(tmp_path, truth, say):
    ours = write(tmp_path / "ours.txt", truth)
    other = write(tmp_path / "other.txt", {id: ["a", "dog", "ran", "off"] * 4 for id in truth})
    renamed = write(tmp_path / "renamed.txt", {f"x{id}": words for id, words in truth.items()})
    assert f"{other} is not the same speech as {ours}" in say(f"run {ours} --with {other}", 2)
    assert f"{other} is not the" in say(f"run {other} --with {ours} --with {ours}", 2)
    assert f"{renamed} has none of the utterances" in say(f"run {ours} --with {renamed}", 2)
    assert "nowhere.txt" in say(f"run {ours} --with {tmp_path}/nowhere.txt", 2)
    assert "also an input" in say(f"run {ours} --with {other} -o {other}", 2)
    with pytest.raises(RescoreError, match="source 2 is not the same speech"):
        fused(" ".join(speech(0, 150)), " ".join(random.Random(0).choices("abcdefg", k=150)))


def test_the_best_source_is_found_with_no_references():
    truth = {f"u{n}": speech(n, 20) for n in range(40)}
    first, *others = (
        {id: " ".join(misheard(words, rate, f"{id}{rate}")) for id, words in truth.items()}
        for rate in (0.3, 0.31, 0.03)
    )
    first["x"], others[0]["x"], others[1]["x"] = "the cat", "the hat", "the mat"
    given = [Lattice.of_hypotheses(text, id=id) for id, text in first.items()]
    assert list(rescore.run(given, others=others))[-1].text == "the mat"


def ctm(path, words):
    path.write_text("".join(f"talk 1 {n / 2} 0.4 {word}\n" for n, word in enumerate(words)))
    return path


def in_segments(path, words, size):
    """Transcripts with a table that places them, at two words a second."""
    starts = range(0, len(words), size)
    table = "".join(f"s{size}-{n:03} talk {n / 2} {(n + size) / 2}\n" for n in starts)
    with (path.parent / "segments.tsv").open("a") as file:
        file.write(table)
    return write(path, {f"s{size}-{n:03}": words[n : n + size] for n in starts})


@pytest.mark.parametrize("first", range(4))
def test_sources_may_be_cut_in_any_way(tmp_path, first):
    truth = speech(5, 120)
    files = [
        in_segments(tmp_path / "a.txt", spoilt(truth, 0), 20),
        in_segments(tmp_path / "b.txt", spoilt(truth, 2), 15),
        ctm(tmp_path / "c.ctm", spoilt(truth, 4)),
        write(tmp_path / "talk.txt", {"talk": spoilt(truth, 6)}),
    ]
    lead = files.pop(first)
    results = list(rescore.run(lead, Config(segments=tmp_path / "segments.tsv"), others=files))
    size = [20, 15, 120, 120][first]
    assert [r.text.split() for r in results] == [truth[n : n + size] for n in range(0, 120, size)]
    assert not any(result.warnings for result in results)


def test_a_changed_source_changes_what_a_resumed_run_knows(tmp_path, truth):
    from rescore.pipeline.batch import lattice_sources
    from rescore.pipeline.resume.fingerprints import _files

    a, b = write(tmp_path / "a.txt", truth), write(tmp_path / "b.txt", truth)
    source = next(iter(lattice_sources(a, Config(), [b])[0]()))
    assert [file for each in source.others for file in _files(each)] == [b]


def test_tuning_learns_whom_to_trust_and_compares_with_each_source(tmp_path, truth, in_process):
    shared = {id: misheard(words, 0.2, id) for id, words in truth.items()}
    files = [
        write(tmp_path / f"{n}.txt", {id: misheard(w, 0.02, f"{n}{id}") for id, w in each.items()})
        for n, each in enumerate([shared, shared, truth])
    ]
    inputs = [files[0], "--with", files[1], "--with", files[2]]
    reference, config = write(tmp_path / "text", truth), tmp_path / "tuned.yaml"
    tuned = json.loads(in_process("tune", *inputs, "--ref", reference, "-o", config, "--json")[0])
    rates = [source["rate"] for source in tuned["sources"]]
    assert rates[2] < 0.04 < 0.15 < rates[0] and tuned["settled"]
    assert tuned["held_out"]["rate"] < 0.05 < tuned["start_rate"]
    lines = in_process("run", *inputs, "-c", config)[0].splitlines()
    heard = {id: " ".join(words) for id, *words in map(str.split, lines)}
    assert rescore.score(reference, heard).total.rate == pytest.approx(tuned["rate"])


def test_tuning_says_if_the_fusion_loses(truth, caplog):
    wrong = {id: " ".join(spoilt(words, 2)) for id, words in truth.items()}
    right = [Lattice.of_hypotheses(" ".join(words), id=id) for id, words in truth.items()]
    rescore.tune(right, truth, others=[wrong, wrong], method="none")
    assert "the fusion makes more errors than source 1 alone" in caplog.text


@pytest.mark.parametrize(
    ("first", "others", "answer"),
    [
        (
            "So we left. Well it rained hard too.",
            "we left it rained hard",
            "We left. It rained hard.",
        ),
        ("We met at 9 a.m. today.", "we met at 9 a.m. today", "We met at 9 a.m. today."),
        ("so we left. well it rained", "we left it rained", "we left. it rained"),
    ],
)
def test_a_dropped_word_does_not_take_a_capital_or_the_last_stop_with_it(first, others, answer):
    result = fused(first, others, others, nbest=2)
    assert result.text == result.nbest[0].text == answer


def test_a_source_unlike_the_others_is_left_out_only_if_they_agree():
    meant = " ".join(speech(0, 20))
    garbled = Lattice.of_words(
        "u", list(map(parse_token, map("zo{}x".format, "abcdefghijklmnopqrst")))
    )
    two, three = fused(garbled, meant), fused(garbled, meant, meant)
    assert two.text == three.text == meant
    assert two.warnings == ("source 2 has nothing in common with source 1",)
    assert three.warnings[0].endswith("with source 2 or source 3, and was left out")


@pytest.mark.parametrize("extra", ["uh", "garden", "internationalisation"])
def test_one_of_three_equal_sources_cannot_put_a_word_in(extra):
    words = speech(1, 27)
    sources = [spoilt(words, offset) for offset in (1, 4, 7)]
    sources[1].insert(15, extra)
    assert fused(*map(" ".join, sources)).text == " ".join(words)
