"""Word classes: IPADIC's parts of speech, and the 26 groups of Terao et al.'s Table 4.

A class is written `top-sub`, such as `助詞-格助詞`. Lattices seldom give more than the top level,
so a model carries a table of the words whose class is not the usual one for their top level.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.util import find_spec
from threading import Lock
from typing import Any, Literal

from rescore.errors import import_extra
from rescore.tokens import SENTENCE_END, SENTENCE_START, Token

Scheme = Literal["fine", "paper", "top"]

PAUSE, STOP, NO_CLASS = "読点", "句点", ""

_MARKS = dict.fromkeys(["、", "，", ",", "sp"], PAUSE) | dict.fromkeys("。．", STOP)
_MARKS |= {SENTENCE_START: STOP, SENTENCE_END: STOP}
# IPADIC's top levels, then those of UniDic that differ, each with its usual class.
_USUAL = {
    "名詞": "名詞-一般", "動詞": "動詞-自立", "形容詞": "形容詞-自立", "副詞": "副詞-一般",
    "助詞": "助詞-格助詞", "助動詞": "助動詞", "連体詞": "連体詞", "接続詞": "接続詞",
    "感動詞": "感動詞", "接頭詞": "接頭詞-名詞接続", "フィラー": "フィラー", "記号": "記号-一般",
    "代名詞": "名詞-代名詞", "形状詞": "名詞-形容動詞語幹", "接尾辞": "名詞-接尾",
    "接頭辞": "接頭詞-名詞接続", "補助記号": "記号-一般",
}  # fmt: skip
_PAPER_SUBCLASSES = {
    "名詞": ("一般", "代名詞", "副詞可能", "サ変接続", "形容動詞語幹", "非自立", "接尾"),
    "動詞": ("自立", "非自立"),
    "助詞": ("格助詞", "接続助詞", "係助詞", "並立助詞", "連体化"),
}
_PAPER_WHOLE = ("形容詞", "連体詞", "助動詞", "記号", PAUSE, STOP)
# `が+*` is a word's class when it has no tag. Out of context, MeCab takes it for a conjunction.
_ANY, _FREQUENT = "*", 4
_ANALYSES = 12
_LONGEST = 4096  # characters that MeCab is given at once
_mecab_lock = Lock()  # its nodes are overwritten by the next call


def top_of(name: str) -> str:
    return name.partition("-")[0]


def in_scheme(name: str, scheme: Scheme) -> str:
    """A fine class as a scheme groups it. Users' own classes are their top level in the paper's."""
    top, _, sub = name.partition("-")
    if scheme == "fine":
        return name
    if scheme == "top" or top in _PAPER_WHOLE:
        return top
    if top in _PAPER_SUBCLASSES:
        return name if sub in _PAPER_SUBCLASSES[top] else f"{top}-その他"
    if top == "副詞":
        return name if sub == "助詞類接続" else "副詞-一般"
    return "その他" if top in _USUAL else top


def is_pause(token: Token) -> bool:
    """Whether a word, such as `、+記号`, stands for a pause."""
    return _MARKS.get(_surface(token)) == PAUSE


def _surface(token: Token) -> str:
    return token.form.partition("+")[0] if token.pos else token.form


def _tag(token: Token) -> list[str]:
    """The levels of a token's part of speech. None if its tag is not one, such as a reading."""
    levels = re.split("[-,/・]", token.pos)
    return [level for level in levels[:2] if level != "*"] if levels[0] in _USUAL else []


def classify(token: Token, words: Mapping[str, str]) -> str:
    """A word's fine class: from the table, else from its tag, else from the `ja` extra."""
    surface, tag = _surface(token), _tag(token)
    if listed := words.get(token.form) or words.get(surface) or _MARKS.get(surface):
        return listed
    if len(tag) == 2 and f"{tag[0]}-" in _USUAL[tag[0]]:
        return "-".join(tag)
    if tag:
        return words.get(f"{surface}+{tag[0]}") or _USUAL[tag[0]]
    if listed := words.get(f"{surface}+{_ANY}"):
        return listed
    return NO_CLASS if surface.isascii() or not has_mecab() else _alone(surface, "")


@cache
def has_mecab() -> bool:
    return bool(find_spec("fugashi") and find_spec("ipadic"))


@cache
def _tagger() -> Any:
    return import_extra("fugashi", "ja").GenericTagger(import_extra("ipadic", "ja").MECAB_ARGS)


def _class_of(node: Any) -> str:
    return "-".join(level for level in node.feature[:2] if level != "*")


@lru_cache(maxsize=1 << 14)
def _alone(surface: str, top: str) -> str:
    """The likeliest class of a word out of context, within a top level if one is given."""
    with _mecab_lock:
        analyses = _tagger().nbestToNodeList(surface[:_LONGEST], _ANALYSES)
        names = [_class_of(nodes[0]) for nodes in analyses if len(nodes) == 1]
    return next((name for name in names if top in ("", top_of(name))), _USUAL[top or "名詞"])


def _in_context(sentence: Sequence[Token]) -> Iterable[tuple[Token, str]]:
    """The words that MeCab cuts out alike, each with its class in this sentence."""
    spans, at = {}, 0
    text = "".join(map(_surface, sentence))
    with _mecab_lock:
        for start in range(0, len(text), _LONGEST):
            for node in _tagger()(text[start : start + _LONGEST]):
                spans[at, node.surface] = _class_of(node)
                at += len(node.surface)
    at = 0
    for token in sentence:
        name = spans.get((at, _surface(token)))
        if name and _tag(token)[:1] in ([], [top_of(name)]):
            yield token, name
        at += len(_surface(token))


def learn_classes(
    sentences: Iterable[Sequence[Token]], others: Iterable[Token] = ()
) -> dict[str, str]:
    """A table for `classify`: each word's commonest class in the sentences, by the `ja` extra.

    `others` are words that the sentences may lack. They are looked up out of context.
    """
    seen: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for sentence in sentences:
        for token, name in _in_context(sentence):
            for top in (*_tag(token)[:1], _ANY):
                seen[_surface(token), top][name] += 1
    found = {
        (surface, top): names.most_common(1)[0][0]
        for (surface, top), names in seen.items()
        if top != _ANY or names.total() >= _FREQUENT
    }
    for token in others:
        if _tag(token) and (word := (_surface(token), _tag(token)[0])) not in found:
            found[word] = _alone(*word)
    return {
        f"{surface}+{top}": name
        for (surface, top), name in found.items()
        if surface not in _MARKS and not surface.isascii() and name != _USUAL.get(top)
    }
