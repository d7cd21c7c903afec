"""The out-of-vocabulary (OOV) rate, which shows a model that does not fit the lattices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterable

from rescore.errors import RescoreError
from rescore.result import Result

ENOUGH_ARCS = 200  # word arcs that are enough to judge by


class UnknownWords:
    """For each model, the share of the lattices' word arcs that it lacks."""

    def __init__(self) -> None:
        self._unknown: Counter[str] = Counter()
        self.arcs = 0

    def add(self, result: Result) -> None:
        self._unknown.update({name: unknown for name, (unknown, _) in result.unknown.items()})
        self.arcs += max((total for _, total in result.unknown.values()), default=0)

    def shares(self) -> dict[str, float]:
        return {name: count / self.arcs for name, count in self._unknown.items() if self.arcs}


def check_oov_rate(results: Iterable[Result], limit: float) -> Generator[Result, None, None]:
    """Pass results on, holding the first few back while they suggest that a model is wrong."""
    stream, first, words = iter(results), [], UnknownWords()
    for result in stream:
        first.append(result)
        words.add(result)
        if not words.arcs:
            yield first.pop()
        elif words.arcs >= ENOUGH_ARCS or max(words.shares().values()) <= limit:
            break
    for name, share in words.shares().items():
        if share > limit:
            seen = [word.token.form for result in first for word in result.words][:4]
            raise RescoreError(
                f"the model '{name}' lacks {share:.0%} of the lattices' words, which look like "
                f"{' '.join(seen)!r}. Compare that with the model's words: case, language and "
                "word units must agree. `ignore_case: true` in the model's config or --word-map "
                "can bridge them; to go on as it is, give --max-unknown 1"
            )
    yield from first
    yield from stream
