"""A decoder and a component outside the package, for a language of two words.

The decoder finds each beep, and cannot tell whether it is `loud` or `soft`. The component reads the
samples, and can.
"""

import numpy as np

from rescore import ArcScorer, Component, Decoded, Decoder, Evidence, Lattice, Scorer

STEP = 0.01  # seconds


class Beeps(Decoder):
    name = "beeps"
    rate = 8000
    default_weights = (1.0, 0.0)  # the LM scale and word penalty that suit its scores

    def __init__(self, floor: int = 300) -> None:  # its keys in a config
        self.floor = floor

    def decode(self, samples: np.ndarray) -> Decoded:
        size = round(STEP * self.rate)
        frames = samples[: len(samples) // size * size].reshape(-1, size)
        sounding = np.abs(frames.astype(float)).max(axis=1) > self.floor
        edges = np.flatnonzero(np.diff(sounding, prepend=False, append=False))
        times = [0.0, *(STEP * edges), len(samples) / self.rate]
        links = [
            f"S={node} E={node + 1} W={word} a={score} l=0"
            for node in range(len(times) - 1)
            for word, score in ([("soft", -1), ("loud", -2)] if node % 2 else [("!NULL", 0)])
        ]
        lines = [f"N={len(times)} L={len(links)}"]
        lines += [f"I={node} t={time:.2f}" for node, time in enumerate(times)]
        lines += [f"J={number} {link}" for number, link in enumerate(links)]
        return Decoded("\n".join([*lines, ""]).encode(), "slf")


class Loudness(Component):
    def __init__(self, threshold: float = 0.25) -> None:
        self.threshold = threshold

    def bind(self, lattice: Lattice, evidence: Evidence, context: None) -> Scorer:
        rate = 16000
        samples = evidence.samples(rate)  # from a file or from a live stream
        if samples is None:
            raise ValueError("loudness needs the audio")
        edges = np.round(lattice.times * rate).astype(int)
        spans = zip(edges[lattice.source], edges[lattice.target], strict=True)
        loud = [np.abs(samples[a:b]).max(initial=0) > self.threshold for a, b in spans]
        said = [lattice.tokens[label].shown == "loud" for label in lattice.label]
        return ArcScorer(-1.0 * (np.not_equal(loud, said) & lattice.is_word))
