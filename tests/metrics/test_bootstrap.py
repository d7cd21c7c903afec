import numpy as np
import pytest

from rescore.errors import RescoreError
from rescore.metrics.bootstrap import compare, paired_bootstrap
from rescore.metrics.scoring import score


def test_the_interval_is_that_of_plain_resampling():
    rng = np.random.default_rng(3)
    lengths = rng.integers(5, 30, 300)
    before, after = rng.binomial(lengths, 0.3), rng.binomial(lengths, 0.29)
    picks = rng.integers(0, 300, (8000, 300))
    changes = (after - before)[picks].sum(axis=1) / lengths[picks].sum(axis=1)
    found = paired_bootstrap(before, after, lengths)
    assert (found.low, found.high) == pytest.approx(np.quantile(changes, [0.025, 0.975]), abs=1e-3)
    rarer = min((changes >= 0).mean(), (changes <= 0).mean())
    assert found.p_value == pytest.approx(2 * rarer, abs=0.03)
    assert found == paired_bootstrap(before, after, lengths)


def test_a_gain_in_one_recording_is_no_evidence_about_recordings():
    before, after, lengths = [2] * 40, [1] * 20 + [2] * 20, [10] * 40
    assert paired_bootstrap(before, after, lengths).significant
    grouped = paired_bootstrap(before, after, lengths, groups=["a"] * 20 + ["b"] * 20)
    assert (grouped.significant, grouped.blocks, str(grouped)) == (
        False,
        2,
        "-5.00 [-10.00, +0.00]",
    )


def test_equal_systems_do_not_differ():
    found = paired_bootstrap([1, 2], [1, 2], [3, 4])
    assert (found.low, found.high, found.p_value, found.significant) == (0, 0, 1, False)


def test_one_utterance_proves_nothing():
    found = paired_bootstrap([3], [1], [5])
    assert (found.significant, found.p_value) == (False, 1)


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(RescoreError, match="same utterances"):
        paired_bootstrap([1], [1, 2], [3, 4])
    with pytest.raises(RescoreError, match="empty"):
        paired_bootstrap([1], [1], [0])
    with pytest.raises(RescoreError, match="same utterances"):
        compare(score({"a": "x"}, {"a": "x"}), score({"b": "x"}, {"b": "x"}))
