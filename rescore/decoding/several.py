"""Several decoders as one. Each hears every utterance, and their outputs are fused."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from decoder_bridge.base import Decoded, Decoder, LanguageModel, Samples
from decoder_bridge.errors import DecodeError, SetupError
from rescore.fingerprints import digest


@dataclass(frozen=True)
class Joint(Decoded):
    """What each of several decoders made of an utterance. Its own fields are the first's."""

    outputs: tuple[tuple[str, Decoder, Decoded], ...] = field(kw_only=True)


def _at_rate(samples: Samples, rate: int, wanted: int) -> Samples:
    if rate == wanted:
        return samples
    import soxr

    return np.asarray(soxr.resample(samples, rate, wanted), np.int16)


class Several(Decoder):
    """Live, the first listens and gives the partial text, and the others refine each segment.

    Attributes:
        members: By name: the type, and a number if two share it.
    """

    name = "several"

    def __init__(self, decoders: Sequence[Decoder]) -> None:
        for each in decoders:
            if each.has_own_input:
                raise SetupError(f"{each.name} listens by itself, so no other decoder can join it")
        seen: Counter[str] = Counter()
        self.members: dict[str, Decoder] = {}
        for each in decoders:
            seen[each.name] += 1
            self.members[f"{each.name}{seen[each.name] if seen[each.name] > 1 else ''}"] = each
        self.name = "+".join(self.members)
        self.rate, self.encoding = self._first.rate, self._first.encoding
        self.repeatable = any(each.repeatable for each in decoders)
        self.exclusive = any(each.exclusive for each in decoders)
        self.has_lm_scores = False  # a fused lattice has words that no source scored

    @property
    def _first(self) -> Decoder:
        return next(iter(self.members.values()))

    def joint(self, decode: Callable[[Decoder], Decoded]) -> Joint:
        """Call `decode` for each. One that fails on the utterance is left out, unless all do."""
        outputs, faults = [], []
        for name, member in self.members.items():
            try:
                outputs.append((name, member, decode(member)))
            except DecodeError as error:
                faults.append(error)
                outputs.append((name, member, Decoded(failure=str(error))))
        if len(faults) == len(outputs):
            raise faults[0]
        first = outputs[0][2]
        return Joint(first.lattice, first.format, first.best, outputs=tuple(outputs))

    def _decode(self, samples: Samples, member: Decoder) -> Decoded:
        return member.decode(_at_rate(samples, self.rate, member.rate))

    def decode(self, samples: Samples) -> Joint:
        return self.joint(lambda member: self._decode(samples, member))

    def feed(self, samples: Samples) -> str | None:
        self._fed.append(samples)
        return self._first.feed(samples)

    def finish(self) -> Joint:
        samples, self._fed = np.concatenate([np.zeros(0, np.int16), *self._fed]), []
        return self.joint(lambda m: m.finish() if m is self._first else self._decode(samples, m))

    def language_model(self) -> LanguageModel | None:
        found = next(filter(None, (m.language_model() for m in self.members.values())), None)
        return found and found._replace(weights=None)  # fusion has weights of its own

    def start(self) -> None:
        for member in self.members.values():
            member.start()

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(super().close)
            for member in self.members.values():
                stack.callback(member.close)

    def command_line(self) -> list[str]:
        return [part for each in self.members.values() for part in ("+", *each.command_line())][1:]

    def input_files(self) -> list[Path]:
        return [file for each in self.members.values() for file in each.input_files()]

    @cached_property
    def fingerprint(self) -> str:
        return digest(*(each.fingerprint.encode() for each in self.members.values()))

    def __getstate__(self) -> dict[str, Any]:
        members = {name: copy.copy(each) for name, each in self.members.items()}
        return super().__getstate__() | {"members": members, "_arguments": {}}
