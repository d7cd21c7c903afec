import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from rescore import Config, Rescorer, Wanted
from rescore.components.base import Evidence
from rescore.components.hotwords import Hotwords, read_hotwords
from rescore.config.files import load_config
from rescore.errors import InputError, RescoreError
from rescore.lattice import Lattice, Weights
from rescore.pipeline.batch import run
from rescore.search.compose import compose
from rescore.search.paths import best_path
from rescore.testing import check_component
from rescore.tokens import Token, parse_token
from tests.random_lattices import all_paths, random_lattice, sausage, shown_on

WEIGHTS = Weights({"hot": 1.0})


def expanded(boosts, lattice, **options):
    scorer = Hotwords(boosts).bind(lattice, Evidence(), None)
    return compose(lattice, {"hot": scorer}, WEIGHTS, **options).lattice


@pytest.mark.parametrize("seed", range(40))
def test_a_path_earns_its_complete_matches_and_no_more(seed):
    rng = random.Random(seed)
    phrases = {
        tuple(rng.choices("abcは", k=rng.randint(1, 1 + seed % 4))): rng.choice([-1, 1.5, 4])
        for _ in range(12)
    }
    result = expanded({" ".join(p): boost for p, boost in phrases.items()}, random_lattice(seed))
    for path in all_paths(result):
        words = shown_on(result, path)
        spans = [words[begin:end] for end in range(len(words) + 1) for begin in range(end)]
        expected = sum(phrases.get(span, 0) for span in spans)
        assert result.columns["hot"][path].sum() == approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "phrase, sentence, matches",
    [
        ("東京都", "東京+名詞 都+名詞 へ+助詞", 1),
        ("東京+名詞 都+名詞", "東京都", 1),
        ("京都", "東京 都", 0),
        ("東京", "東京都", 0),
        ("東京ＦＭ", "東京 fm", 1),
        ("Tシャツ", "Ｔ シャツ", 1),
        ("New York", "new <sil> york new york", 2),
        ("anyway", "any way", 0),
        ("o’clock", "o'clock", 1),
        ("new york", "new new jersey new", 0),
    ],
)
def test_what_counts_as_a_match(phrase, sentence, matches):
    lattice = Lattice.of_words("u", list(map(parse_token, sentence.split())))
    assert expanded({phrase: 1}, lattice).columns["hot"].sum() == approx(matches, abs=1e-9)


def test_a_phrase_survives_a_beam_narrower_than_its_handicap():
    lattice = sausage([{word: 0.1, word * 2: 0.9} for word in "abcd"])
    best = best_path(expanded({"a b c d": 12}, lattice, beam=4.0), WEIGHTS)
    assert [word.token.shown for word in best.words] == list("abcd")


@pytest.mark.parametrize(
    "content",
    [
        "new york\t2.5\nダム\nc#\n".encode(),
        "# mine\r\n\r\nnew york :2.5\r\n ダム\u3000\r\nc#".encode("cp932"),
        'phrase,boost\n"new york",2.5\nダム,\n,\nc#,\n'.encode("utf-8-sig"),
        "My list\n\nid,Boost,Phrase,note\n1,2.5,new york,big\n2,,ダム\n3,3,c#,\n".encode(),
        "new york;2,5\nダム;\nc#;３\n".encode("utf-16"),
    ],
)
def test_lists_as_people_save_them(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    boosts = read_hotwords(tmp_path / "list", 3.0)
    assert boosts == {"new york": 2.5, "ダム": 3.0, "c#": 3.0}


@pytest.mark.parametrize(
    "line",
    ["- oven", "1. oven", "12) oven", "“oven”", "'oven'", "* **oven**", "• oven", "・「oven」",
     "- [ ] `oven`", "oven.", "oven、", "oven /1e-20/", "oven/1.0/", "oven  # hot", "2. “oven”: 3"],
)  # fmt: skip
def test_the_marks_of_a_list_are_no_part_of_a_phrase(tmp_path, line):
    (tmp_path / "list").write_text(line, "utf-8")
    lattice = Lattice.of_words("u", list(map(parse_token, ["the", "oven"])))
    assert expanded(tmp_path / "list", lattice).columns["hot"].sum() == 3


def test_marks_that_may_be_a_words_own_are_kept_and_doubtful_ones_draw_a_warning(tmp_path, caplog):
    words = ["c++", ".net", "'em", "u.s.", "3.5 inch", "-ish"]
    (tmp_path / "list").write_text("\n".join(words))
    assert list(read_hotwords(tmp_path / "list", 1.0)) == words
    assert not caplog.text
    (tmp_path / "list").write_text("oven (gas)\n東京、大阪\n", "utf-8")
    read_hotwords(tmp_path / "list", 1.0)
    assert "list:1: '(' is taken as part" in caplog.text
    assert "list:2: '、' is taken as part" in caplog.text


def test_a_number_after_a_space_is_a_word_and_says_so(tmp_path, caplog):
    (tmp_path / "list").write_text("windows 11\n10:30\n")
    assert read_hotwords(tmp_path / "list", 1.0) == {"windows 11": 1.0, "10:30": 1.0}
    assert "list:1: 11 is taken as part of the phrase" in caplog.text


@pytest.mark.parametrize(
    "content, message",
    [
        ("\n# nothing\n", "has no words"),
        ("a\nparis, texas\n", ":2: .*double quotes"),
        ('"new\nyork",2\n', ":1: a quoted cell"),
        ("a\0\n", ":1: has the control character U.0000"),
        ("a\tnan\n", ":1: .*one number"),
        ("a\tb\tn/a\n", ":1: .*one number"),
        ("word,reading,boost\na,b,high\n", ":2: .*one number"),
        ("a\t1e9\n", ":1: a boost is a natural log"),
        ("あ" * 500, ":1: a phrase has from 1 to 200"),
    ],
)
def test_a_bad_list_names_its_line(tmp_path, content, message):
    (tmp_path / "list").write_text(content, "utf-8")
    with pytest.raises(InputError, match=message):
        Hotwords(tmp_path / "list")


def test_a_bad_boost_from_python_is_refused():
    with pytest.raises(RescoreError, match="hot word 'a'"):
        Hotwords({"a": float("nan")})


@pytest.mark.parametrize("boosts", [{"a": 2}, {"a": 2, "a b": 1, "b c a": 3, "c c": -1}])
def test_conformance(boosts):
    check_component(Hotwords(boosts), ["a", "b", "c"])


def test_the_example_config(example, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "configs", tmp_path / "configs")
    shutil.copytree(example, tmp_path / "example")
    config = load_config(tmp_path / "configs/hotwords.yaml")
    plain = replace(config, components={"lm": config.components["lm"]})
    lattice = next((example / "lattices").glob("kitchen-16*"))
    before, after = (next(run(lattice, settings)).text for settings in (plain, config))
    assert after.startswith("season the steak") and not before.startswith("season")


@pytest.mark.parametrize(
    "content",
    [
        "石破,いしば,5\nNguyen\twin\tnew yen\noven\n",
        "石破\t5\tいしば\nNguyen\twin\nNguyen\tnew yen\noven\n",
        "Boost,Word,Reading,sounds like\n5,石破,いしば\n,Nguyen,win,new yen\n,oven,\n",
    ],
)
def test_readings(tmp_path, content):
    (tmp_path / "list").write_text(content, "utf-8")
    listed = Hotwords(tmp_path / "list")
    assert listed.lexicon() == {"石破": 5, "Nguyen": 3, "oven": 3}
    assert listed.readings == {"石破": ("いしば",), "Nguyen": ("win", "new yen")}


def test_a_recognisers_punctuation_hides_no_phrase():
    tokens = [Token(word, word) for word in ["“Turn", "right,", "Mr.", "C++.", "東京。"]]
    listed = Hotwords(dict.fromkeys(["turn right", "mr.", "c++", "c", "東京"], 1))
    assert listed.occurrences(tokens) == {"turn right": 1, "mr.": 1, "c++": 1, "東京": 1}


@pytest.mark.parametrize("seed", range(15))
def test_the_account_equals_brute_force(seed):
    rng = random.Random(seed)
    boosts = {" ".join(rng.choices("abcは", k=rng.randint(1, 3))): 0.2 for _ in range(12)}
    rescorer = Rescorer(Config(beam=float("inf")), {"hot": Hotwords(boosts)})
    lattice = random_lattice(seed)
    whole = rescorer.rescore(lattice, wanted=Wanted(lattice=True)).lattice
    result, scores, behind = rescorer.rescore(lattice), whole.scores(whole.weights), {}
    for path in all_paths(whole):
        text = f" {' '.join(shown_on(whole, path))} "
        for phrase in (p for p in boosts if f" {p} " in text):
            behind[phrase] = min(behind.get(phrase, 1e9), result.score - scores[path].sum())
    told = result.details.get("hot", {})
    assert set(told.get("won", ())) == {p for p in boosts if f" {p} " in f" {result.text} "}
    found = {each["phrase"]: each["by"] for each in told.get("lost", ())}
    assert found | dict.fromkeys(told.get("won", ()), 0) == approx(behind, abs=1e-3)


def test_the_flag_tells_each_phrases_outcome_and_a_margin_that_is_true(
    example, tmp_path, in_process
):
    def account(lines):
        (tmp_path / "list").write_text(lines)
        (lattice,) = (example / "lattices").glob("kitchen-16*")
        flags = "--lm", example / "lm.arpa", "--lm-scale", 8, "--ref", example / "text", "--json"
        out, err = in_process("run", lattice, "--hotwords", tmp_path / "list", *flags)
        return json.loads(out)["hotwords"], err

    told, err = account("season the steak, 0\nzorvex\n")
    assert told["zorvex"]["outcome"] == "never in a lattice"
    lost = told["season the steak"]
    assert f"season the steak: lost by {lost['lost_by']:.1f} in kitchen-16; missed: 1" in err
    for more, outcome in ((-0.01, "lost"), (0.01, "won")):
        told, _ = account(f"season the steak, {lost['lost_by'] / 8 + more}\n")
        assert told["season the steak"]["outcome"] == outcome
