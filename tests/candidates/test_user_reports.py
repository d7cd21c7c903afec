"""What users of other CTC decoders report, each as a small case through the public interface."""

import json
import math

import numpy as np
import pytest

import rescore
from rescore import Config, Lattice, NgramModel, RescoreError, Rescorer, Wanted
from rescore.components.hotwords import Hotwords
from tests.candidates.test_ctc import LETTERS, arpa, forward, peaked

CAPITALS = ["<pad>", *(name.upper() for name in LETTERS[1:])]


def clear(text, names=LETTERS, **rivals):
    """Sure posteriors. `z=(1, -2)` makes z a second choice in frame 1."""
    logs = peaked(text, names, noise=0) * 4
    for name, (frame, score) in rivals.items():
        logs[frame, names.index(name) if name != "blank" else 0] = score
    return logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)


@pytest.fixture
def run(tmp_path, in_process):
    """`rescore run --json` on one matrix, with a list of hot words."""

    def run(logs, names, hotwords, *flags):
        np.save(tmp_path / "u.npy", logs)
        (tmp_path / "tokens.txt").write_text("\n".join(names), "utf-8")
        (tmp_path / "hot").write_text(hotwords, "utf-8")
        out, err = in_process(
            "run", tmp_path / "u.npy", "--hotwords", tmp_path / "hot", "--json", *flags
        )
        return json.loads(out), err

    return run


def test_a_hot_word_matches_across_case_and_its_account_says_why_it_did_nothing(run):
    logs = clear("TURN|WRIGHT", CAPITALS, blank=(5, -2))
    found, err = run(logs, CAPITALS, "turn right, 0\nturn\ncafé\nzebra\n")
    assert found["results"][0]["text"] == "TURN WRIGHT"
    outcomes = [each["outcome"] for each in found["hotwords"].values()]
    assert outcomes == ["lost", "won", "cannot be spelt", "never in a lattice"]
    assert "turn right: lost by 2.0 in u" in err
    assert "café: cannot be spelt: the labels lack é" in err
    assert run(logs, CAPITALS, "turn right, 9\n")[0]["results"][0]["text"] == "TURN RIGHT"


def test_one_list_serves_posteriors_of_pieces_and_n_best_lists():
    rescorer = Rescorer(None, {"hot": Hotwords({"Zorvex": 20})})
    names = ["<blk>", "▁s", "▁z", "or", "vex"]
    logs = clear(["▁s", "or", "vex"], names, **{"▁z": (0, -3)})
    assert rescorer.rescore(Lattice.of_posteriors(logs, names)).text == "zorvex"
    listed = Lattice.of_hypotheses(["Ask Sorvex.", "Ask Zorvex."], [-1, -2])
    assert rescorer.rescore(listed).text == "Ask Zorvex."


def test_a_phrase_counts_only_whole_and_false_alarms_are_told(run, tmp_path):
    logs = clear("red|carp", t=(7, -3))
    assert (
        run(logs, LETTERS, "blue cart, 1000\ncarts, 1000\n")[0]["results"][0]["text"] == "red carp"
    )
    (tmp_path / "ref").write_text("u red carp\n")
    found, err = run(logs, LETTERS, "cart, 1000\n", "--ref", tmp_path / "ref")
    words = [(w["word"], w["start"], w["end"]) for w in found["results"][0]["words"]]
    assert words == [("red", 0, 0.06), ("cart", 0.08, 0.16)]
    assert found["hotwords"]["cart"]["false_alarms"] == 1
    assert "cart: won 1 time; false alarms: 1" in err


def test_five_hypotheses_have_their_scores_apart_and_their_times(tmp_path):
    logs = peaked("_red|car_", LETTERS, noise=2.0)
    words = {"red": -1, "rid": -2, "rod": -3, "car": -2, "cat": -1, "cap": -3}
    rescorer = Rescorer(Config(ctc_beam=20).override(lm=arpa(tmp_path / "lm.arpa", words)))
    found = rescorer.rescore(Lattice.of_posteriors(logs, LETTERS), wanted=Wanted(nbest=5)).nbest
    assert len({each.text for each in found}) == 5
    for each in found:
        said = each.text.split()
        assert each.columns["lm"] == pytest.approx(
            math.log(10) * (sum(words.get(w, -5) for w in said) - 1)
        )
        one_spelling = forward(logs, [LETTERS.index(c) for c in "|".join(said)])
        assert one_spelling - 0.1 <= each.columns["acoustic"] <= 0
        assert all(0 <= word.start < word.end <= 0.18 for word in each.words)


def test_pieces_are_joined_for_a_model_of_words_and_the_greedy_result_is_shown(run, tmp_path):
    names = ["<blk>", "▁pl", "ay", "ey"]
    (tmp_path / "ref").write_text("u play\n")
    flags = "--lm", arpa(tmp_path / "lm.arpa", {"play": -1}), "--ref", tmp_path / "ref"
    found, _ = run(clear(["▁pl", "ey"], names, ay=(1, -1)), names, "other\n", *flags)
    assert (found["first_pass_wer"]["errors"], found["wer"]["errors"]) == (1, 0)


@pytest.mark.parametrize(
    "words",
    [
        [*(f"▁{c}a" for c in LETTERS[2:]), "ay"],
        [chr(n + 100) for n in range(100, 300)],
        LETTERS[1:],
    ],
)
def test_a_model_of_pieces_stops_the_run(tmp_path, words):
    config = Config().override(lm=arpa(tmp_path / "lm.arpa", dict.fromkeys(words, -2)))
    with pytest.raises(RescoreError, match="one of letters or subword pieces"):
        list(rescore.run(Lattice.of_posteriors(clear("play"), LETTERS), config))


def test_words_do_not_run_together_in_any_format_of_the_model(tmp_path):
    text = arpa(tmp_path / "lm.arpa", {"red": -2, "car": -2})
    NgramModel.load(text).save(tmp_path / "lm.bin")
    lattice = Lattice.of_posteriors(clear("red_car", **{"|": (3, -2)}), LETTERS)
    one, other = (
        next(rescore.run(lattice, Config().override(lm=m))) for m in (text, tmp_path / "lm.bin")
    )
    assert (one.text, one.score) == (other.text, pytest.approx(other.score))
    assert one.text == "red car"


def test_a_long_list_leaves_the_lattice_small_and_workers_need_no_fork(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    listed = ["".join(rng.choice(LETTERS[2:-1], 7)) for _ in range(1000)]
    (tmp_path / "hot").write_text("\n".join(listed))
    plain = Config().override(lm=arpa(tmp_path / "lm.arpa", {"red": -2, "car": -2}))
    config = plain.override(hotwords=tmp_path / "hot")
    logs = peaked("_red|car_", LETTERS)
    lattices = [Lattice.of_posteriors(logs, LETTERS, id) for id in "ab"]
    before, after = (Rescorer(each).candidates(lattices[0]).n_arcs for each in (plain, config))
    assert after <= 1.2 * before
    monkeypatch.setattr("rescore.parallel.local._can_fork", lambda: False)
    assert [result.text for result in rescore.run(lattices, config, jobs=2)] == ["red car"] * 2


def test_a_cut_inside_a_word_gives_the_same_words_and_times(tmp_path):
    rescorer = Rescorer(Config().override(lm=arpa(tmp_path / "lm.arpa", {"red": -2, "car": -2})))
    logs, search = peaked("_red|ca_rr_", LETTERS), rescorer.ctc_search(LETTERS)
    search.push(logs[:9])
    search.push(logs[9:])
    whole = rescorer.rescore(Lattice.of_posteriors(logs, LETTERS))
    assert rescorer.rescore(search.finish()).words == whole.words
    assert whole.text == "red car"
