import random
from itertools import permutations

import numpy as np
import pytest

from prosody.boundaries import Boundary, Posterior, distances
from prosody.scoring import Detections, count_detections


def at(*times):
    return [Boundary(time, time) for time in times]


def test_peaks_are_one_for_each_hump_and_pause_and_none_for_the_edges():
    near, silence = np.zeros((2, 300), np.float32)
    silence[:20] = silence[150:180] = silence[280:] = 1
    silence[8:11] = silence[160:163] = 0  # clicks
    near[:24] = near[146:184] = near[276:] = 1
    near[76:85], near[226:235] = 0.9, 0.3
    peaks = Posterior(near, near, silence, 0.2, first=100).peaks()
    expected = [(1.8, 1.8, 0.9), (2.5, 2.8, 1), (3.3, 3.3, 0.3)]
    np.testing.assert_allclose(peaks, expected, atol=0.021)


def test_the_papers_rates_count_insertions_against_the_true_boundaries():
    true = [*at(0.7, 2.0), Boundary(3.0, 3.5)]
    found = [*at(0.74, 2.09, 3.53, 3.2, 5.0), Boundary(6.0, 6.0, 0.49)]
    assert count_detections(true, found, 0.04) == Detections(3, 2, 3)
    assert count_detections(true, found, 0.1, pauses=False) == Detections(2, 2, 1)
    total = count_detections(true, found, 0.1) + count_detections(at(1.0), [], 0.1)
    assert (total.recall, total.insertion_rate, total.f1) == (0.75, 0.5, pytest.approx(2 / 3))
    assert Detections().f1 == 0


@pytest.mark.parametrize("seed", range(30))
def test_matching_and_distances_agree_with_brute_force(seed):
    rng = random.Random(seed)
    true = [Boundary(t := rng.random(), t + rng.choice([0, 0, 0.3])) for _ in range(4)]
    times = [rng.random() for _ in range(5)]

    def gap(boundary, time):
        return max(boundary.start - time, time - boundary.end, 0)

    best = max(
        sum(gap(*pair) <= 0.1 for pair in zip(true, order, strict=True))
        for order in permutations(times, 4)
    )
    assert count_detections(true, at(*times), 0.1).hits == best
    nearest = [min(gap(boundary, time) for boundary in true) for time in times]
    assert distances(true, np.array(times)).tolist() == pytest.approx(nearest)
