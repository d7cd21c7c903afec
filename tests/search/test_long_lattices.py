"""Banded alignments of long lattices, against the full table and against known answers."""

import math
import random
from itertools import product

import numpy as np
import pytest

from rescore.lattice import Lattice, LatticeError, Weights
from rescore.search import mbr, paths
from rescore.search import oracle as oracles
from rescore.search.mbr import consensus
from rescore.search.oracle import joint_oracle, objective, oracle
from rescore.search.paths import nbest
from rescore.tokens import NULL, parse_token
from tests.random_lattices import all_paths, edit_distance, random_lattice, sausage, shown_on

WORDS = [f"w{k}" for k in range(300)]
TOKENS = (*map(parse_token, WORDS), NULL)
SHAPES = ["ladder", "strands", "skips", "nulls"]


def long_lattice(shape, seed, length=400):
    """An untimed lattice, in which no inner node is on every path, and the words behind it."""
    rng = random.Random(seed)
    said = rng.choices(range(len(WORDS)), k=length)
    arcs = []

    def node(place, rail):
        return 0 if place == 0 else 3 * length if place == length else 3 * place + rail

    def add(start, end, place, right, none):
        label = said[place] if rng.random() < right else rng.randrange(len(WORDS))
        arcs.append((start, end, len(WORDS) if rng.random() < none else label, rng.uniform(-3, 0)))

    for place in range(length):
        for rail in range(3):
            # The strands never meet, and each drops words in its own part of the recording.
            none = 0.5 if shape == "strands" and 3 * place // length == rail else 0.05
            here = node(place, rail)
            add(here, node(place + 1, rail), place, 0.6, none)
            other = rail if shape == "strands" else rng.randrange(3)
            add(here, node(place + 1, other), place, 0.3, 1 if shape == "nulls" else none)
            if shape == "skips" and rng.random() < 0.01:
                far = min(place + rng.randint(20, 90), length)
                arcs.append((here, node(far, other), len(WORDS), -0.4 * (far - place)))
    source, target, label, scores = zip(*arcs, strict=True)
    lattice = Lattice.build(shape, source, target, label, TOKENS, {"acoustic": scores})
    return lattice, [WORDS[word] for word in said]


def edited(said, seed):
    """A reference with a long stretch too many, one too few, or both."""
    rng, reference = random.Random(seed), list(said)
    if seed % 4 in (1, 3):
        at = rng.randrange(len(said))
        reference[at:at] = rng.choices(WORDS, k=rng.randint(30, 150))
    if seed % 4 in (2, 3):
        at = rng.randrange(len(said))
        del reference[at : at + rng.randint(30, 150)]
    return reference


def with_cells(monkeypatch, full, most):
    monkeypatch.setattr(oracles, "_cell_budget", lambda _: (full, most))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_banded_oracle_equals_the_full_one(shape, monkeypatch):
    for seed in range(12):
        lattice, said = long_lattice(shape, seed)
        found, measures = [], []
        features = lattice.columns["acoustic"][:, None].copy()
        for full in (10**9, 0):
            with_cells(monkeypatch, full, 10**9)
            found.append(oracle(lattice, edited(said, seed)))
            measures.append(objective(lattice, edited(said, seed), str.split, Weights(), features))
        full, banded = found
        assert (banded.errors, banded.warnings) == (full.errors, ())
        assert banded.path.score == pytest.approx(full.path.score)
        assert [each.oracle_errors for each in measures] == [full.errors] * 2
        for measure, slack in (("neg_log_posterior", 1e-9), ("risk", 0.05)):  # the risk is a bound
            whole, in_bands = (getattr(each, measure)(np.ones(1)) for each in measures)
            assert in_bands[0] == pytest.approx(whole[0], rel=slack)


def test_an_oracle_whose_bands_cannot_widen_says_so(monkeypatch):
    lattice, said = long_lattice("ladder", 0)
    with_cells(monkeypatch, 0, 0)
    assert oracle(lattice, said).warnings == ()
    assert "may not be exact" in oracle(lattice, edited(said, 3)).warnings[0]
    features = np.zeros((lattice.n_arcs, 1))
    assert not objective(lattice, edited(said, 3), str.split, Weights(), features).is_exact


@pytest.mark.parametrize("shape", SHAPES)
def test_banded_mbr_equals_the_full_one(shape, monkeypatch):
    for seed in range(4):
        lattice, _ = long_lattice(shape, seed, 300)
        banded = consensus(lattice, Weights(), 1.0)
        with monkeypatch.context() as patch:
            patch.setattr(mbr, "_MARGIN", 10_000)
            full = consensus(lattice, Weights(), 1.0)
        assert banded.warnings == full.warnings == ()
        assert [w.token for w in banded.words] == [w.token for w in full.words]
        confidences = [w.confidence for w in full.words]
        assert [w.confidence for w in banded.words] == pytest.approx(confidences, abs=2e-3)


def test_mbr_whose_bands_cannot_widen_says_so(monkeypatch):
    monkeypatch.setattr(mbr, "_MAX_CELLS", 0)
    monkeypatch.setattr(mbr, "_CELLS_A_NODE", 0)
    found = consensus(long_lattice("nulls", 0)[0], Weights(), 0.1)
    assert "may not be exact" in found.warnings[0]


def test_a_long_sausage_keeps_its_posteriors_and_its_oracle():
    lattice = sausage([{"yes": 0.731, "no": 0.269}] * 8000)
    for minimise in (False, True):
        found = consensus(lattice, Weights(), 1.0, mbr=minimise)
        assert len(found.words) == len(found.network) == 8000 and not found.warnings
        assert np.allclose([word.confidence for word in found.words], 0.731)
    nearest = oracle(lattice, ["yes", "yes", "yes", "no", "yes", "maybe", "yes", "yes"] * 1000)
    assert (nearest.errors, nearest.warnings) == (1000, ())


@pytest.mark.parametrize("none", [0.2, 0.4])
def test_nbest_of_a_long_network_in_which_every_word_may_be_left_out(none):
    found = nbest(sausage([{"a": 0.4, "b": 0.4, "!NULL": none}] * 8000), Weights(), 5)
    assert len({each.text for each in found}) == 5
    assert [each.score for each in found] == pytest.approx([8000 * math.log(0.4)] * 5)


def test_an_nbest_list_past_the_limit_is_refused_with_a_length_that_fits(monkeypatch):
    monkeypatch.setattr(paths, "_NBEST_BYTES", 2_000_000)
    lattice = sausage([{"a": 0.6, "b": 0.4}] * 30)
    with pytest.raises(LatticeError, match="limit of 2 MB") as refusal:
        nbest(lattice, Weights(), 1_000_000)
    advised = int(str(refusal.value).rpartition(" ")[2].replace(",", ""))
    assert len(nbest(lattice, Weights(), advised)) == advised > 100


@pytest.mark.parametrize("seed", range(10))
def test_the_joint_oracle_is_the_best_choice_of_a_path_from_each_lattice(seed):
    lattices = [random_lattice(seed), Lattice.empty("failed"), random_lattice(seed + 50)]
    reference = random.Random(seed).choices("abcは", k=6)
    sentences = [{shown_on(each, path) for path in all_paths(each)} for each in lattices]
    least = min(edit_distance(sum(choice, ()), reference) for choice in product(*sentences))
    found = joint_oracle(lattices, reference)
    assert all(each.arcs.tolist() in all_paths(x) for each, x in zip(found, lattices, strict=True))
    heard = [word for each in found for word in each.path.text.split()]
    assert sum(each.errors for each in found) == edit_distance(heard, reference) == least
