import json
from collections import Counter

import numpy as np
import pytest

from rescore.cli import main
from rescore.errors import RescoreError
from rescore.lm.adaptation import adapt_model
from rescore.lm.building import Recipe, build_model
from rescore.lm.ngram.model import NgramModel
from rescore.lm.perplexity import perplexity
from tests.lm import textbook

SMOOTHERS = ["kneser-ney", "witten-bell", "katz"]
GENERAL = textbook.zipf_text(1, 600, 80)
# The task prefers other words of the same language, and has some of its own.
_ALL_TASK = [
    [f"w{(7 * int(word[1:]) + 3) % 100}" for word in words]
    for words in textbook.zipf_text(2, 140, 100)
]
TASK, TEST = _ALL_TASK[:40], _ALL_TASK[40:]


@pytest.fixture
def files(tmp_path):
    for name, sentences in {"general": GENERAL, "task": TASK, "test": TEST}.items():
        textbook.write(tmp_path / name, sentences)
    return tmp_path


def adapt(files, recipe=None, general="general", **options):
    result = adapt_model(files / general, files / "task", files / "out.bin", recipe, **options)
    return result, NgramModel.load(files / "out.bin")


def plain(files, names, **options):
    build_model([files / name for name in names], files / "plain.bin", Recipe(**options))
    return NgramModel.load(files / "plain.bin")


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_weight_one_is_the_two_texts_together(files, smoothing):
    _, model = adapt(files, Recipe(smoothing=smoothing), method="counts", weight=1)
    joined = plain(files, ["general", "task"], smoothing=smoothing)
    assert [model.score(words) for words in TEST] == pytest.approx(
        [joined.score(words) for words in TEST], abs=1e-4
    )


def test_counts_are_added_and_not_probabilities(files):
    _, model = adapt(files, Recipe(smoothing="witten-bell", order=1), method="counts", weight=20)
    general, task = textbook.count(GENERAL, 1), textbook.count(TASK, 1)
    mixed = {word: general[word] + 20 * task[word] for word in general + task}
    novel = sum(count / (general[word] + task[word]) for word, count in mixed.items())
    for word, count in mixed.items():
        expected = (count + novel / (len(mixed) + 1)) / (sum(mixed.values()) + novel)
        assert textbook.probability(model, [], word[0]) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize(
    ("method", "weights"),
    [("counts", [0.01, 3, 4, 5, 1e4]), ("interpolation", [0.001, 0.5, 0.999])],
)
def test_every_weight_gives_a_distribution(files, smoothing, method, weights):
    for number, weight in enumerate(weights):
        recipe = Recipe(
            smoothing=smoothing, cutoffs=(0, number), min_count=8, prune=number % 2 * 1e-4
        )
        assert textbook.worst_sum(adapt(files, recipe, method=method, weight=weight)[1]) < 1e-5


def test_katz_has_no_dip_at_small_weights(files):
    recipe = Recipe(smoothing="katz")
    curve = [
        perplexity(adapt(files, recipe, method="counts", weight=w)[1], TEST).adjusted
        for w in range(1, 8)
    ]
    assert (np.diff(curve) < 0).all()
    assert (np.diff(curve, 2) > 0).all()


def test_limits_fall_on_the_general_text_only(files):
    _, model = adapt(files, Recipe(vocabulary_size=3, cutoffs=(0, 1000)), method="counts", weight=5)
    frequent = Counter(word for words in GENERAL for word in words).most_common(3)
    assert set(model.words[3:]) == {*dict(frequent), *(word for words in TASK for word in words)}
    assert model.counts[2] == sum(len(ngram) == 3 for ngram in textbook.count(TASK, 3))


@pytest.mark.parametrize("general", ["general", "general.arpa"])
def test_interpolation_mixes_every_listed_ngram(files, general):
    words = textbook.write(files / "words", {(word,) for words in GENERAL + TASK for word in words})
    first = plain(files, ["general"], vocabulary=words)
    first.save(files / "general.arpa")
    second = plain(files, ["task"], vocabulary=words)
    _, model = adapt(files, general=general, method="interpolation", weight=0.3)
    assert model.words == first.words == second.words
    for order in model.orders():
        mixed = 0.7 * np.exp(first.probabilities(order.ngrams)) + 0.3 * np.exp(
            second.probabilities(order.ngrams)
        )
        np.testing.assert_allclose(np.exp(order.log_prob), mixed, 1e-4, 1e-30)


@pytest.mark.parametrize("prune", [0, 1e-4])
def test_a_model_of_other_words_order_and_direction_is_adapted(files, prune):
    general = plain(files, ["general"], order=2, vocabulary_size=30, backward=True)
    result, model = adapt(files, Recipe(prune=prune), general="plain.bin")
    assert (result.method, model.order, model.backward) == ("interpolation", 3, True)
    assert textbook.worst_sum(model) < 1e-5
    assert perplexity(model, TEST).adjusted < 0.5 * perplexity(general, TEST).adjusted


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz"])
@pytest.mark.parametrize(
    ("method", "grid"),
    [("counts", np.geomspace(1, 3000, 12)), ("interpolation", np.linspace(0.2, 0.98, 12))],
)
def test_the_weight_found_is_the_best_of_a_grid(files, smoothing, method, grid):
    recipe = Recipe(smoothing=smoothing, min_count=3)
    result, model = adapt(files, recipe, method=method, held_out=files / "test")
    found = perplexity(model, TEST).adjusted
    assert result.trials[0].adjusted_perplexity == pytest.approx(found, 1e-5)
    others = (adapt(files, recipe, method=method, weight=weight)[1] for weight in grid)
    assert found < 1.001 * min(perplexity(other, TEST).adjusted for other in others)


def test_cross_validation_does_not_reward_memorising(files):
    textbook.write(files / "task", textbook.zipf_text(3, 40, 80))  # no different from the general
    result, _ = adapt(files)
    weights = {trial.method: trial.weight for trial in result.trials}
    assert weights["counts"] < 4
    assert weights["interpolation"] < 0.3


def test_the_command_prints_how_to_repeat_it(files, capsys):
    def run(*more):
        arguments = [files / "general", "--task", files / "task", "-o", files / "a.arpa", *more]
        with pytest.raises(SystemExit, match="0"):
            main(["lm", "adapt", *map(str, arguments)])
        return capsys.readouterr().out, (files / "a.arpa").read_bytes()

    printed, model = run()
    again, repeated = run("--json", *printed.split("with ")[1].split())
    assert repeated == model
    assert printed.startswith(json.loads(again)["method"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight": 2}, "say what the weight is for"),
        ({"weight": 2, "method": "interpolation"}, "below 1"),
        ({"general": "plain.bin", "method": "counts"}, "needs the general text"),
        ({"general": "plain.bin", "recipe": Recipe(min_count=2)}, "is a model"),
        ({}, "one sentence of task text is too little"),
    ],
)
def test_bad_requests_say_why(files, options, message):
    plain(files, ["task"])
    textbook.write(files / "task", TASK[:1])
    with pytest.raises(RescoreError, match=message):
        adapt(files, **options)
    assert not (files / "out.bin").exists()
