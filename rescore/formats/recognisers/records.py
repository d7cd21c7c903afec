"""N-best lists in JSON objects and in the rows of tables, told by the names of their keys."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from rescore.formats.transcripts.fields import Wanted, layout_of, listed, plain_name
from rescore.io.tables import parse_number
from rescore.lattice import LatticeError, Segment
from rescore.recognisers.hypotheses import Part, Sentence, Timed

Record = Mapping[str, Any]

# Each role's names, in order of preference.
_NAMES = {
    "acoustic": "acoustic acousticscore amscore acscore am asrscore ctcscore logitscore 音響スコア",
    "acoustic_cost": "accost amcost acousticcost",
    "lm": "lm lmscore languagescore lmlogprob 言語スコア",
    "lm_cost": "lmcost graphcost",
    "total": "score logprob logprobability sumlogprob loglikelihood logp totalscore スコア",
    "total_cost": "cost totalcost nll",
    "mean": "avglogprob meanlogprob sequencesscore sequencescore normalizedscore",
    "probability": "probability prob posterior confidence conf 信頼度",
    "rank": "rank hypid hypindex hypothesisid nbestrank 順位",
    "start": "start starttime begin 開始",
    "end": "end endtime 終了",
    "list": "nbest nbestlist hypotheses hyps alternatives candidates beams sequences texts input",
}
_SCORES = ("acoustic", "acoustic_cost", "total", "total_cost", "mean", "probability")
_RANKED = re.compile(r"(?:hyp|hypothesis|nbest|best|top|input|候補)(\d{1,4})")
_TENSOR = re.compile(r"tensor\(\[?([^\],)]+).*")
_TOKENS = re.compile(r"<\|[^|<>]*\|>|<sos/eos>|<eos>|<blank>")
_RISING = (
    "its scores rise down the list. A higher score was taken to be better: if they are costs, "
    "name them `cost`"
)


class Read(NamedTuple):
    """An utterance's segments, whether its scores are means over tokens, and any doubts."""

    parts: Sequence[Part]
    means: bool = False
    warnings: Sequence[str] = ()


@lru_cache(maxsize=256)
def roles(names: tuple[str, ...]) -> dict[str, str]:
    """The key that has each role. A score's name may be in the plural."""
    spelt = {plain_name(name): name for name in reversed(names)}
    found = layout_of(names, Wanted(hypotheses=True))._asdict()
    for role, known in _NAMES.items():
        forms = (name + ending for name in known.split() for ending in ("", "s"))
        found[role] = next((spelt[form] for form in forms if form in spelt), None)
    return {role: name for role, name in found.items() if name is not None}


@lru_cache(maxsize=256)
def ranked_keys(names: tuple[str, ...]) -> tuple[str, ...]:
    """Keys such as `hyp_1` and `hyp_2`, in order."""
    ranks = {name: int(m[1]) for name in names if (m := _RANKED.fullmatch(plain_name(name)))}
    return tuple(sorted(ranks, key=ranks.__getitem__))


def value_of(record: Record, role: str) -> Any:
    """The value that has a role, or None. An empty cell has none."""
    value = record.get(roles(tuple(record)).get(role, ""))
    return None if value == "" else value


def as_number(value: object, what: str) -> float | None:
    """A number, also as a cell has it or as PyTorch prints it."""
    if value is None or value == "":
        return None
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(str(value))  # an integer that is too large becomes infinite
    if isinstance(value, str):
        text = _TENSOR.sub(r"\1", value.strip().removeprefix("'"))
        if text.lower() == "-inf":
            return -math.inf
        if (found := parse_number(text)) is not None:
            return found
    raise LatticeError(f"{what} is {value!r:.40}, not a number")


def seconds(value: object) -> float | None:
    """A time. Aligners write NaN for one that they did not find."""
    found = as_number(value, "a time")
    return None if found is None or math.isnan(found) else found


def span(record: Record) -> tuple[float | None, float | None]:
    """The start and the end."""
    return seconds(value_of(record, "start")), seconds(value_of(record, "end"))


def spoken(text: object) -> str:
    """A hypothesis without a model's special tokens, and with its pieces joined into words."""
    if isinstance(text, list) and all(isinstance(word, str) for word in text):
        text = " ".join(text)
    if not isinstance(text, str):
        raise LatticeError(f"a hypothesis is {text!r:.40}, not a text")
    text = _TOKENS.sub(" ", text)
    if "▁" in text or "<space>" in text:
        return text.replace(" ", "").replace("▁", " ").replace("<space>", " ")
    return text.replace("@@ ", "")


def objects(value: object, what: str) -> list[Record]:
    """A list of objects. Null is an empty one."""
    if value is None:
        return []
    if not (isinstance(value, list) and all(isinstance(each, dict) for each in value)):
        raise LatticeError(f'"{what}" is {value!r:.40}, not a list of objects')
    return value


def timed_words(words: object) -> list[Timed]:
    """Objects with a word, its times and its confidence. WhisperX's `score` is not one."""
    if isinstance(words, list) and all(isinstance(word, list) for word in words):
        keys = ("start", "end", "word", "probability")  # faster-whisper's named tuples
        words = [dict(zip(keys, word, strict=False)) for word in words]
    if not isinstance(words, list) or not any(isinstance(word, dict) for word in words):
        return []
    found = []
    for word in objects(words, "words"):
        if not isinstance(text := word.get("word", word.get("text")), str):
            raise LatticeError(f"a word has no text: its keys are {listed(list(word))}")
        found.append(
            Timed(text, *span(word), as_number(value_of(word, "probability"), "a confidence"))
        )
    return found


def _score(record: Record, role: str) -> float | None:
    value = as_number(value_of(record, role), "a score")
    if value is None or not role.endswith(("_cost", "probability")):
        return value
    if role == "probability":
        if not 0 <= value <= 1.01:
            raise LatticeError(f"a probability is {value:g}, not 0 to 1: is it a `score`?")
        return math.log(max(value, 1e-300))
    return -value


def _as_record(hypothesis: object) -> Record:
    if isinstance(hypothesis, dict):
        return hypothesis
    if isinstance(hypothesis, list) and len(hypothesis) == 2:
        for text, score in (hypothesis, hypothesis[::-1]):
            if isinstance(text, str) and isinstance(score, int | float):
                return {"text": text, "score": score}
    return {"text": hypothesis}


def _sentence(record: Record, score: str | None) -> Sentence:
    words = timed_words(record.get("words", record.get("result")))
    name = roles(tuple(record)).get("text")
    if name is None and not words:
        raise LatticeError(f"a hypothesis has no text: its keys are {listed(list(record))}")
    text = "" if name is None or (name == "words" and words) else spoken(record[name])
    lm = None
    if score in ("acoustic", "acoustic_cost"):  # a total holds the LM's score already
        lm = _score(record, "lm" if value_of(record, "lm") is not None else "lm_cost")
    return Sentence(text, _score(record, score) if score else None, words, lm)


def listed_part(
    hypotheses: Iterable[object], start: float | None = None, end: float | None = None
) -> Read:
    """One N-best list of texts, pairs or objects: in order of rank if it has one, or of score."""
    records = list(map(_as_record, hypotheses))
    if not records:
        raise LatticeError("its list of hypotheses is empty")
    given = (role for role in _SCORES for each in records if value_of(each, role) is not None)
    score = next(given, None)
    if len(records) == 1 and score == "probability":
        score = None  # it has no rival to be weighed against
    if score == "probability" and any(value_of(each, score) is None for each in records):
        score = None  # services give a confidence for the first alone
    ranks = [as_number(value_of(record, "rank"), "a rank") for record in records]
    if is_ranked := None not in ranks:
        records = [records[k] for k in sorted(range(len(ranks)), key=lambda k: ranks[k] or 0)]
    sentences = [_sentence(record, score) for record in records]
    sentences = [each for each in sentences if each.score != -math.inf] or sentences
    totals = [each.score for each in sentences if each.score is not None and each.lm is None]
    rising = len(set(totals)) > 2 and all(a <= b for a, b in pairwise(totals))
    if not is_ranked and score != "acoustic" and len(totals) == len(sentences):
        sentences.sort(key=lambda each: -(each.score or 0))
    return Read([Part(sentences, start, end)], score == "mean", [_RISING] * rising)


def hypotheses_of(record: Record) -> list[object] | None:
    """The N-best list that an object or a row holds, with any parallel lists of scores."""
    names = tuple(record)
    found = value_of(record, "list")
    if not isinstance(found, list):
        cells = [record[name] for name in ranked_keys(names)]
        found = [each for cell in cells for each in (cell if isinstance(cell, list) else [cell])]
        if not found:
            return None
        found = found[:1] + [each for each in found[1:] if each not in ("", None)]
    parallel = (roles(names).get(role) for role in (*_SCORES, "lm", "lm_cost"))
    for name in (name for name in parallel if name and isinstance(record[name], list)):
        if len(values := record[name]) != len(found):
            raise LatticeError(f'it has {len(found)} hypotheses, and {len(values)} in "{name}"')
        found = [{**_as_record(h), name: value} for h, value in zip(found, values, strict=True)]
    return found


def joined(reads: Iterable[Read]) -> Read:
    """Consecutive segments as one utterance."""
    kept = list(reads)
    warnings = dict.fromkeys(warning for read in kept for warning in read.warnings)
    parts = [part for read in kept for part in read.parts]
    return Read(parts, any(read.means for read in kept), list(warnings))


def place_of(record: Record) -> Segment | None:
    """The utterance's span in a recording that the record names, as our results have it."""
    if (recording := value_of(record, "recording")) is None:
        return None
    start, end = span(record)
    start = seconds(record.get("offset")) if start is None else start
    channel = record.get("channel")
    return Segment(
        str(recording), start or 0.0, end, None if channel in (None, "") else f"{channel}"
    )


def read_rows(records: Sequence[Record]) -> Read:
    """The rows of one utterance. Those of one span are rivals; other spans are further segments."""
    if error := next((each["error"] for each in records if each.get("error")), None):
        raise LatticeError(f"the run that wrote it failed on it: {error}")
    groups: dict[tuple[float | None, float | None], list[object]] = {}
    for record in records:
        found = hypotheses_of(record)
        times = (None, None) if place_of(record) else span(record)
        groups.setdefault(times, []).extend([record] if found is None else found)
    if len(groups) > 1 and sum(value_of(each, "rank") in (1, "1") for each in records) == 1:
        groups = {next(iter(groups)): [each for group in groups.values() for each in group]}
    return joined(listed_part(group, *times) for times, group in groups.items())
