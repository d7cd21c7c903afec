"""What tuning returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rescore.config.files import save_config
from rescore.config.settings import Config
from rescore.io.reading import PathLike
from rescore.metrics.bootstrap import Comparison


class Point(NamedTuple):
    """A step on the weights' path: the LM weights' sum, the penalty, and the error rate there."""

    lm_scale: float
    word_penalty: float
    rate: float | None = None


class HeldOut(NamedTuple):
    """The best paths' error rate, with each part of the set decoded by weights fitted on the rest.

    Attributes:
        low, high: Its 95% interval.
        change: Against the weights that tuning started from.
    """

    rate: float
    low: float
    high: float
    change: Comparison


class Alone(NamedTuple):
    """One fused source's own error rate, and the change from it to the fusion's held-out rate."""

    name: str
    rate: float
    change: Comparison | None


class Judged(NamedTuple):
    """One utterance of the set. Lengths and errors are in units.

    Attributes:
        recording, fold: What it shares context with, and what it is held out with.
        first_pass: The errors of the decoder's own answer, if the lattice holds it.
        said, heard: Its reference, and the words of its best path.
        errors, held_out: Those of the tuned config, and of weights fitted without its fold.
    """

    id: str
    recording: str
    fold: int
    length: int
    first_pass: int | None
    said: str
    heard: str
    errors: int
    held_out: int | None


def _plain(comparison: Comparison) -> dict[str, Any]:
    return {key: getattr(comparison, key) for key in ("change", "low", "high", "significant")}


@dataclass(frozen=True, kw_only=True)
class Tuned:
    """A tuned config and the evidence for it. Rates are fractions of `total`.

    Attributes:
        weights: Each column's weight, and `word_penalty`.
        options: The options that were changed, as `component.option`.
        utterances, total: The size of the set, and of its references in `unit`s.
        first_pass_rate: That of the decoder's own answers, if the lattices hold them.
        start_rate: That of the starting weights, without any component of unbounded history.
        rate: That of the tuned config, on the set that it was tuned on.
        held_out: What to expect on new speech of the same kind. None if the set cannot be split.
        earnings: For each component, the change in errors from a fit without it to one with it.
        path: The weights that the lattices were composed with, in turn, and then the result.
        rounds: With `regenerate`, the weights of each decoding, and the decoder's error rate.
        settled: False if the weights were still moving when the rounds ran out.
        failed: Why some utterances took no part.
        savings: For each optional component, how far it lowers the held-out expected error rate.
        dropped: Those that saved too little, and are not in the config.
        sources: Each source alone, if several were fused.
        judged: Each utterance's errors.
    """

    config: Config
    weights: Mapping[str, float]
    options: Mapping[str, float] = field(default_factory=dict)
    unit: str
    utterances: int
    total: int
    first_pass_rate: float | None
    start_rate: float
    rate: float
    held_out: HeldOut | None
    earnings: Mapping[str, Comparison] = field(default_factory=dict)
    path: tuple[Point, ...]
    rounds: tuple[Point, ...] = ()
    settled: bool = True
    failed: Mapping[str, str] = field(default_factory=dict)
    savings: Mapping[str, float] = field(default_factory=dict)
    dropped: tuple[str, ...] = ()
    sources: tuple[Alone, ...] = ()
    judged: tuple[Judged, ...] = field(default=(), repr=False)

    def save(self, path: PathLike) -> None:
        """Write the config, with a comment on how well it did."""
        held_out = f", {self.held_out.rate:.2%} held out" if self.held_out else ""
        comment = f"Tuned on {self.utterances} utterances: {self.rate:.2%} {self.unit} errors"
        save_config(self.config, path, f"{comment}{held_out}.")

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        counts = "unit utterances total first_pass_rate start_rate rate settled"
        held_out = self.held_out
        return {
            "weights": dict(self.weights),
            "lm_scale": self.path[-1].lm_scale,
            "word_penalty": self.path[-1].word_penalty,
            "posterior_scale": self.config.posterior_scale,
            "decode": self.config.decode,
            "options": dict(self.options),
            **{key: getattr(self, key) for key in counts.split()},
            "held_out": held_out and held_out._asdict() | {"change": _plain(held_out.change)},
            "earnings": {name: _plain(change) for name, change in self.earnings.items()},
            "sources": [
                s._asdict() | {"change": s.change and _plain(s.change)} for s in self.sources
            ],
            "path": [point._asdict() for point in self.path],
            "rounds": [point._asdict() for point in self.rounds],
            "failed": dict(self.failed),
        }
