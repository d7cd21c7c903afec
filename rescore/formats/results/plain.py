"""The line formats of Kaldi, NIST and HTK, and our N-best lists and confusion networks."""

from __future__ import annotations

import re

from rescore.formats.results.timing import Piece, recording_of, single_words, timed_words
from rescore.io.names import as_field
from rescore.result import Hypothesis, Result

_HTK_TICKS = 10_000_000
_TRN_MARKS = re.compile(r"[;{}]|\\(?=[;{/}@\\])|(?<!\S)@(?!\S)")
_HTK_MARKS = re.compile(r"""\\|^["']|^\.$|^///$|^#!MLF!#$""")
_EMPTY = "<eps>"


def first_field(id: str) -> str:
    """An id at the start of a line, where `;;` would open a comment."""
    return re.sub("^;;", "_;", as_field(id))


def trn_id(id: str) -> str:
    """sclite takes the id from a line's last bracket on."""
    return re.sub("[()]", "_", as_field(id))


def mlf_id(id: str) -> str:
    """An id within a quoted pattern, which may hold a space."""
    return re.sub(r'"|[^\S ]| (?=[-=]> )', "_", id) or "_"


def one_line(hypothesis: Hypothesis) -> str:
    """The transcript. A word may hold a line break, which would start a false utterance."""
    return " ".join(hypothesis.text.split())


def text(result: Result) -> str:
    """`id word word ...`."""
    return f"{first_field(result.id)} {one_line(result)}".rstrip() + "\n"


def _nist_words(result: Result) -> str:
    return _TRN_MARKS.sub(r"\\\g<0>", one_line(result))


def trn(result: Result) -> str:
    """`word word ... (id)`."""
    return f"{_nist_words(result)} ({trn_id(result.id)})\n".lstrip()


def _labels(hypothesis: Hypothesis) -> str:
    lines = []
    for word in single_words(hypothesis.words):
        name = _HTK_MARKS.sub(r"\\\g<0>", word.token.shown)
        if word.start is not None and word.end is not None:
            name = f"{round(word.start * _HTK_TICKS)} {round(word.end * _HTK_TICKS)} {name}"
        lines.append(f"{name}\n")
    return "".join(lines)


def ranked(result: Result) -> list[Hypothesis]:
    """The answer and then its alternatives. Under MBR decoding it need not be the best path."""
    said = result.as_spoken().text
    others = [hypothesis for hypothesis in result.nbest if hypothesis.text != said]
    return [result, *others][: len(result.nbest) or 1]


def mlf(result: Result) -> str:
    """One entry of a master label file, with times in 100 ns from the utterance's start."""
    alternatives = "///\n".join(map(_labels, ranked(result)))
    return f'"*/{mlf_id(result.id)}.rec"\n{alternatives}.\n'


def track(result: Result) -> str:
    """`file channel`, with which a line of CTM or STM starts."""
    return f"{first_field(recording_of(result))} {as_field(result.channel or '1')}"


def ctm(result: Result) -> list[Piece]:
    """`file channel start duration word [confidence]`."""
    lines, head = [], track(result)
    for word, start, end in timed_words(result, single_words(result.words), "CTM"):
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        line = f"{head} {start:.3f} {end - start:.3f} {word.token.shown}{confidence}\n"
        lines.append(Piece(start, line))
    return lines


def stm(result: Result) -> list[Piece]:
    """`file channel speaker start end word word ...`."""
    start, end = result.offset or 0.0, result.end
    if end is None:
        timed = timed_words(result, single_words(result.words), "STM")
        end = max((word.end for word in timed), default=start)
    head, words = track(result), _nist_words(result)
    label = "<o> " if words.startswith("<") else ""  # or the first word would be read as one
    line = f"{head} {as_field(result.speaker or head)} {start:.3f} {end:.3f} {label}{words}"
    return [Piece(start, line.rstrip() + "\n")]


def nbest(result: Result) -> str:
    """`id rank score words`, between tabs."""
    return "".join(
        f"{as_field(result.id)}\t{rank}\t{hypothesis.score:.4f}\t{one_line(hypothesis)}\n"
        for rank, hypothesis in enumerate(result.nbest or (result,), 1)
    )


def network(result: Result) -> str:
    """`id [ word posterior word posterior ... ] [ ... ]`, as Kaldi prints its sausages."""
    slots = (
        " ".join(f"{as_field(token.shown or _EMPTY)} {share:.4g}" for token, share in slot.choices)
        for slot in result.network
    )
    return " ".join([as_field(result.id), *(f"[ {slot} ]" for slot in slots)]) + "\n"
