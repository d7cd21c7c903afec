import math
import random

import numpy as np
import pytest

from rescore import _core
from rescore.candidates.fusion.network import Strings
from rescore.candidates.fusion.reliability import Agreement
from tests.random_lattices import edit_distance


def aligned(rows):
    units, offsets = Strings.of(rows)
    cuts = np.array([[0] * len(rows), list(map(len, rows))], np.int32)
    begins = np.zeros(len(units), np.uint8)
    slots, size = _core.align_rows(units, offsets, begins, np.ones(len(rows)), cuts, 1.0)
    return np.split(slots, offsets[1:-1]), size


def table(rows):
    slots, size = aligned(rows)
    placed = [dict(zip(at.tolist(), row, strict=True)) for at, row in zip(slots, rows, strict=True)]
    assert all((np.diff(at) > 0).all() for at in slots)
    return [[row.get(slot, "") for slot in range(size)] for row in placed]


def texts(rng, count):
    return ["".join(rng.choices("abc", k=rng.randint(0, 9))) for _ in range(count)]


@pytest.mark.parametrize("seed", range(40))
def test_two_rows_are_aligned_at_their_edit_distance(seed):
    rows = texts(random.Random(seed), 2)
    assert sum(map(str.__ne__, *table(rows))) == edit_distance(*rows)


def test_rows_too_long_for_a_whole_table_are_aligned_near_its_diagonal():
    one = "".join(random.Random(0).choices("abcdefgh", k=4500))
    assert sum(map(str.__ne__, *table([one, one[:2000] + one[2030:]]))) == 30


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("softness", [0.0, 2.0])
def test_distances_in_spans_are_those_of_brute_force(seed, softness):
    rng = random.Random(seed)
    rows, words = ["abc", *texts(rng, 4)], texts(rng, 4)
    hypothesis, source = [0, 0, 1, 2, 3], [0, 0, 1, 1]
    cells, (slots, size) = table(rows), aligned(rows)
    first = np.array([[rng.random() for _ in range(size)] for _ in "12"])
    shares = np.array([first[0], 1 - first[0], first[1], 1 - first[1]])
    spans = [(a, b, w) for a in range(size) for b in range(a + 1, size + 1) for w in range(4)]
    found = _core.span_distances(
        *Strings.of(rows),
        np.concatenate(slots),
        np.array(hypothesis, np.int32),
        np.array(source, np.int32),
        shares,
        2,
        *Strings.of(words),
        *np.array(spans, np.int32).T.copy(),
        1.0,
        softness,
    ).reshape(-1, 2, 2)
    for (start, end, word), by_source in zip(spans, found, strict=True):
        each = [edit_distance(words[word], "".join(row[start:end])) for row in cells]
        closest = np.array([min(each[:2]), *each[2:]])
        terms = np.exp(-softness * closest) if softness else closest
        means = (terms * shares[:, start]).reshape(2, 2).sum(axis=1)
        expected = [-math.log(mean) / softness for mean in means] if softness else means
        assert by_source[:, 0] == pytest.approx(expected, abs=1e-6)


def corrupted(text, rate, rng):
    return "".join(chr(rng.randrange(300, 9000)) if rng.random() < rate else c for c in text)


def test_error_rates_are_recovered_from_agreement():
    rng, rates = random.Random(1), [0.12, 0.03, 0.06, 0.09]
    truth = corrupted("a" * 20_000, 1, rng)
    found = Agreement(4).add([corrupted(truth, rate, rng) for rate in rates]).error_rates()
    assert found == pytest.approx(rates, abs=0.012)


def test_two_sources_that_share_their_errors_count_as_about_one():
    rng = random.Random(2)
    truth = corrupted("a" * 20_000, 1, rng)
    one, other, third = (corrupted(truth, 0.05, rng) for _ in "123")
    twins = [corrupted(third, 0.005, rng) for _ in "12"]
    weights = 1 / np.array(Agreement(4).add([one, other, *twins]).error_rates())
    assert weights[2:].sum() == pytest.approx(weights[0], rel=0.25)
