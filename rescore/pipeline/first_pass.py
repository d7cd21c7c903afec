"""The decoder's own transcripts, for lattices that do not hold them."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from rescore.lattice import Word
from rescore.result import Result
from rescore.tokens import parse_token

log = logging.getLogger(__name__)


def with_first_pass(
    results: Iterable[Result], transcripts: Mapping[str, Sequence[str]]
) -> Iterator[Result]:
    """Give each result its transcript as its `first_pass`."""
    lacking = []
    for result in results:
        if result.id in transcripts:
            tokens = map(parse_token, transcripts[result.id])
            result = replace(result, first_pass=tuple(Word(t) for t in tokens if t.is_word))
        else:
            lacking.append(result.id)
        yield result
    if lacking:
        log.warning("--first-pass lacks %d utterances, such as %s", len(lacking), lacking[0])
