"""The line formats of Kaldi, NIST and HTK, and our N-best lists and confusion networks."""

from __future__ import annotations

import re

from rescore.formats.results.timing import timed_words
from rescore.result import Result

_HTK_TICKS = 10_000_000
_TRN_MARKS = re.compile(r"[;{}]|\\(?=[;{/}@\\])|(?<!\S)@(?!\S)")
_HTK_MARKS = re.compile(r"""\\|^["']|^\.$|^///$""")
_EMPTY = "<eps>"


def _field(text: str) -> str:
    return "_".join(text.split())


def text(result: Result) -> str:
    """`id word word ...`."""
    return f"{_field(result.id)} {result.text}".rstrip() + "\n"


def trn(result: Result) -> str:
    """`word word ... (id)`."""
    words = _TRN_MARKS.sub(r"\\\g<0>", result.text)
    id = _field(re.sub("[()]", "_", result.id))
    return f"{words} ({id})\n".lstrip()


def mlf(result: Result) -> str:
    """One entry of a master label file, with times in 100 ns from the utterance's start."""
    lines = [f'"*/{result.id}.rec"']
    for word in result.words:
        if word.token.shown:
            name = _HTK_MARKS.sub(r"\\\g<0>", _field(word.token.shown))
            if word.start is not None and word.end is not None:
                name = f"{round(word.start * _HTK_TICKS)} {round(word.end * _HTK_TICKS)} {name}"
            lines.append(name)
    return "\n".join([*lines, ".\n"])


def ctm(result: Result) -> str:
    """`file 1 start duration word [confidence]`.

    The file is the recording if we know where the utterance lies in it, and else the utterance.
    """
    file = _field(result.id if result.offset is None else result.recording or result.id)
    lines = []
    for word, start, end in timed_words(result, "CTM"):
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        shown = _field(word.token.shown)
        lines.append(f"{file} 1 {start:.3f} {end - start:.3f} {shown}{confidence}\n")
    return "".join(lines)


def nbest(result: Result) -> str:
    """`id rank score words`, between tabs."""
    return "".join(
        f"{_field(result.id)}\t{rank}\t{hypothesis.score:.4f}\t{hypothesis.text}\n"
        for rank, hypothesis in enumerate(result.nbest or (result,), 1)
    )


def network(result: Result) -> str:
    """`id [ word posterior word posterior ... ] [ ... ]`, as Kaldi prints its sausages."""
    slots = (
        " ".join(f"{_field(token.shown) or _EMPTY} {share:.4g}" for token, share in slot.choices)
        for slot in result.network
    )
    return " ".join([_field(result.id), *(f"[ {slot} ]" for slot in slots)]) + "\n"
