"""Fitting the detector: Adam on the cross-entropy of its three outputs, then calibration.

Calibration is Platt's, on sentences that were held out, and is folded into the last layer.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from prosody import network
from prosody.boundaries import WIDE
from prosody.detector import Detector
from prosody.errors import ProsodyError
from prosody.examples import Example
from prosody.features import CEPSTRA, F0_COLUMNS, SPECTRUM_COLUMNS, WIDTH
from prosody.logistic import fit_logistic
from prosody.network import AHEAD, BEHIND, HEADS, STACK, Array
from prosody.scoring import match

log = logging.getLogger(__name__)

EPOCHS = 6

_BATCH_ROWS = 2048
_RATE, _ADAPTING_RATE, _DECAY = 3e-3, 7e-4, 0.05
_HEAD_WEIGHTS = np.tile(np.array([1.0, 0.5, 0.5], np.float32), STACK)
_DRIFT = np.array([0, 0, 0.2, 0.35, 0, 0, *[0.4] * CEPSTRA])  # the most noise for each feature
_HELD_OUT, _MOST_HELD_OUT = 10, 150  # one sentence in so many, up to so many
_PLATT_PRIOR = 10.0  # holds the calibration near the identity when few sentences were held out


def _augmented(features: Array, rng: np.random.Generator) -> Array:
    """Features with the spectrum warped or masked, so that the detector relies on no one voice."""
    features = features.astype(np.float32)
    warp = np.eye(CEPSTRA) + rng.normal(0, 0.12, (CEPSTRA, CEPSTRA))
    warp *= rng.random(CEPSTRA) < (0 if rng.random() < 0.15 else 0.9)
    features[:, SPECTRUM_COLUMNS] = features[:, SPECTRUM_COLUMNS] @ warp.astype(np.float32)
    features[:, SPECTRUM_COLUMNS] += rng.normal(0, 0.15, CEPSTRA).astype(np.float32)
    knots = rng.standard_normal((len(features) // 8 + 2, WIDTH), np.float32)
    knot, part = np.divmod(np.arange(len(features))[:, None], 8)
    drift = knots[knot[:, 0]] * (1 - part / 8) + knots[knot[:, 0] + 1] * (part / 8)
    features += rng.random() * _DRIFT * drift
    features[:, F0_COLUMNS] *= rng.lognormal(0, 0.15)
    return features


def _batches(
    examples: Sequence[Example], targets: Sequence[Array], rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """One pass: rows of features and targets, for shuffled examples laid end to end."""
    size, margin = STACK * _BATCH_ROWS, STACK * (BEHIND + AHEAD)
    buffer = np.zeros((STACK * BEHIND, WIDTH + HEADS), np.float32)
    for left, index in reversed(list(enumerate(rng.permutation(len(examples))))):
        frames = np.hstack([_augmented(examples[index].features, rng), targets[index]])
        gap = np.zeros((STACK * AHEAD + rng.integers(STACK), WIDTH + HEADS), np.float32)
        buffer = np.concatenate([buffer, frames, gap])
        while len(buffer) >= margin + (size if left else STACK):
            batch = buffer[: min(size + margin, len(buffer) - len(buffer) % STACK)]
            wanted = batch[STACK * BEHIND : -STACK * AHEAD]
            # The first feature is 0 in the gaps, which count for nothing.
            wanted = np.where(wanted[:, :1] > 0, wanted[:, WIDTH:], np.nan)
            yield batch[:, :WIDTH].reshape(-1, STACK * WIDTH), wanted.reshape(-1, STACK * HEADS)
            buffer = buffer[size:]


def _optimise(
    parameters: list[Array],
    examples: Sequence[Example],
    epochs: int,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """AdamW, in place, with a rate that warms up and then falls linearly to 0."""
    targets = [example.targets() for example in examples]
    frames = sum(len(target) + STACK * AHEAD + 1 for target in targets)
    steps, step = epochs * (frames // (STACK * _BATCH_ROWS) + 2), 0
    moments = [np.zeros((2, *values.shape), np.float32) for values in parameters]
    for epoch in range(epochs):
        losses = []
        for rows, wanted in _batches(examples, targets, rng):
            logits, trace = network.forward(parameters, rows)
            losses.append(np.nan_to_num(np.logaddexp(0, logits) - wanted * logits).mean())
            slope = np.nan_to_num(0.5 + 0.5 * np.tanh(logits / 2) - wanted) * _HEAD_WEIGHTS
            gradients = network.backward(parameters, trace, slope / _BATCH_ROWS)
            step += 1
            size = rate * min(20 * step / steps, 1 - step / steps)
            for values, gradient, (mean, square) in zip(
                parameters, gradients, moments, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient * gradient - square)
                scale = np.sqrt(square / (1 - 0.99**step)) + 1e-8
                values -= size * (mean / (1 - 0.9**step) / scale + _DECAY * values)
        log.info("pass %d of %d: loss %.4f", epoch + 1, epochs, np.mean(losses))


def _platt(logits: Array, truth: Array, head: int, weight: float) -> Array:
    """The map of (logits, 1) to one head's calibrated logit. Each row counts as `weight`."""
    inputs = np.column_stack([logits, np.ones(len(logits))])
    return fit_logistic(inputs, truth, np.eye(HEADS + 1)[head], _PLATT_PRIOR / weight)


def _calibrated(detector: Detector, examples: Sequence[Example]) -> Detector:
    """Fit `near` to the frames, and `wide` to whether each peak finds a true boundary."""
    frames, peaks, hits = [], [], []
    for example in examples:
        logits = network.NetworkStream(detector.parameters).push(example.features, last=True)
        posterior = detector.posterior(logits)
        found = posterior.peaks()
        frames.append(logits)
        peaks.append(logits[np.searchsorted(posterior.times, [peak.time - 1e-6 for peak in found])])
        hits += match(example.phrasing.boundaries, found, WIDE)
    near = np.concatenate([example.targets()[:, 0] for example in examples])
    mapping = np.eye(HEADS + 1)[:, :HEADS]
    mapping[:, 0] = _platt(np.concatenate(frames), near, 0, 0.1)  # ten frames tell as much as one
    mapping[:, 1] = _platt(np.concatenate(peaks), np.array(hits, np.float64), 1, 1.0)
    *inner, weights, bias = detector.parameters
    mix = np.kron(np.eye(STACK), mapping[:HEADS])
    last = [weights @ mix, bias @ mix + np.tile(mapping[HEADS], STACK)]
    # Rounded as in a model file, so that saving and loading change nothing.
    rounded = [values.astype(np.float16).astype(np.float32) for values in (*inner, *last)]
    return replace(detector, parameters=rounded)


def _prior(examples: Sequence[Example]) -> float:
    """The mean of `near` within the speech."""
    inside = [np.zeros(1, np.float32)]
    for targets in map(Example.targets, examples):
        if len(speech := np.flatnonzero(targets[:, 2] == 0)):
            inside.append(targets[speech[0] : speech[-1] + 1, 0])
    return round(float(np.clip(np.concatenate(inside).mean(), 0.01, 0.99)), 4)


def train(
    sentences: Sequence[Sequence[Example]],
    *,
    base: Detector | None = None,
    epochs: int = EPOCHS,
    seed: int = 0,
    notice: str = "",
) -> Detector:
    """Fit a new detector, or adapt `base`. Each item holds the copies of one sentence."""
    if not any(example.phrasing.boundaries for copies in sentences for example in copies):
        raise ProsodyError("the labels hold no boundary, so there is nothing to learn from")
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(sentences))
    held_out, fitted = (
        [example for index in part for example in sentences[index]]
        for part in np.split(order, [min(len(order) // _HELD_OUT, _MOST_HELD_OUT)])
    )
    parameters = [values.copy() for values in base.parameters] if base else network.initial(rng)
    _optimise(parameters, fitted, epochs, _ADAPTING_RATE if base else _RATE, rng)
    notices = "\n\n".join(filter(None, [notice, base.notice if base else ""]))
    detector = Detector(parameters, _prior([*fitted, *held_out]), notices)
    return _calibrated(detector, held_out) if held_out else detector
