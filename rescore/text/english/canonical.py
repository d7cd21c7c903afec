"""One form for all the ways to write the same spoken English: the normaliser `en-full`."""

from __future__ import annotations

import re
from functools import lru_cache

from rescore.text.characters import Memo
from rescore.text.english import quantities
from rescore.text.english.numerals import BREAK, NUMBER_WORDS, SCALES
from rescore.text.english.spoken import spoken_words
from rescore.text.tags import is_unscored, surface, without_events
from rescore.text.whisper import american
from rescore.tokens import UNKNOWN

_SAME = """
    won't=will not; can't=can not; cannot=can not; shan't=shall not; ain't=ain't; let's=let us;
    gonna=going to; wanna=want to; gotta=got to; kinda=kind of; sorta=sort of; outta=out of;
    gimme=give me; lemme=let me; dunno=do not know; y'all=you all; cuz=because; til=till;
    ok=okay; alright=all right; mr=mister; mrs=missus; dr=doctor; prof=professor; jr=junior;
    sr=senior; capt=captain; lt=lieutenant; sgt=sergeant; mt=mount; vs=versus; etc=et cetera;
    etcetera=et cetera; approx=approximately; dept=department; fourths=quarters; email=e mail;
    emails=e mails; ecommerce=e commerce; wifi=wi fi; healthcare=health care;
    uh=; uhh=; um=; umm=; uhm=; er=; erm=; ah=; eh=; hm=; hmm=; mmm=; mhm=
"""
_SPELLINGS = dict(pair.strip().split("=") for pair in _SAME.split(";"))
_PRONOUNS = "he|she|it|that|there|here|what|who|where|when|why|how"
_CLITICS = {"n't": "not", "'re": "are", "'ve": "have", "'ll": "will", "'m": "am"}
_CLITICS |= {"'d": "'d", "'s": "'s"}  # the next word tells which verb they are
_CONTRACTION = re.compile(rf"(.+?)(n't|'re|'ve|'ll|'m|'d)|({_PRONOUNS})('s)")
_PERFECT = re.compile(r" '([sd])(?= (?:not )?(?:been|got|gotten|had|better|gone)\b)")
_DETACHED = re.compile(r" (?=['’](?:s|d|m|re|ve|ll)\b|n['’]t\b)", re.IGNORECASE)
_HUM = re.compile(r"\W*(?:mm+-?hm+|uh-huh)\W*", re.IGNORECASE)
_FILLED_PAUSE = re.compile(r" mm(?<![0-9] mm)(?![^ ])")  # but 35 mm
_COUNTRY = re.compile(r"u(?<![^ ]u) ([sk])(?![^ ])")
_INITIALS = re.compile(r"(?<!\S)(?:[A-Za-z]\. )+[A-Za-z]\.")
_FRACTION = re.compile(r"(?<=[0-9]) ?(?=[½¼¾])|(?<=[0-9]) (?=(?:1/2|1/4|3/4)(?![0-9/]))")

# Tokens of numbers and months are marked, so that the rest of a long text is passed over in C.
_MARK = "\x01"
_MARKED = NUMBER_WORDS | {*quantities.MONTHS, *quantities.CURRENCIES}
_OTHERS = f"(?: [^{_MARK} ]+){{0,3}}"
_QUANTITY = re.compile(f"({_MARK}[^ ]+(?:{_OTHERS} {_MARK}[^ ]+)*{_OTHERS})")
_WORDS_BEFORE = 3


def canonical(text: str) -> str:
    """The text's words, with single spaces between them."""
    text = without_events(text)
    if " '" in text or " ’" in text or " n't" in text:
        text = _DETACHED.sub("", text)
    if "/" in text or not text.isascii():
        text = _FRACTION.sub(" and ", text)
    if ". " in text:
        text = _INITIALS.sub(lambda letters: letters[0].replace(" ", ""), text)
    pieces = _QUANTITY.split(_words.each(text))
    for at in range(1, len(pieces), 2):
        before = pieces[at - 1].rstrip(" ").rsplit(" ", _WORDS_BEFORE)
        pieces[at - 1] = before.pop(0) if len(before) > _WORDS_BEFORE else ""
        pieces[at] = _quantity(" ".join([*before, pieces[at]]))
    text = " ".join(filter(None, map(str.strip, pieces)))
    if " '" in text:
        text = _PERFECT.sub(lambda verb: " has" if verb[1] == "s" else " had", text)
        text = text.replace(" 's", " is").replace(" 'd", " would")
    if "u s" in text or "u k" in text:
        text = _COUNTRY.sub(r"u\1", text)
    if "mm" in text:
        text = _FILLED_PAUSE.sub("", f" {text}").strip()
    return text


@lru_cache(1 << 14)
def _quantity(text: str) -> str:
    return " ".join(quantities.canonical(text.replace(_MARK, "").split()))


def _expanded(word: str) -> str:
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    if "'" in word and (parts := _CONTRACTION.fullmatch(word)):
        stem, clitic = filter(None, parts.groups())
        return f"{_expanded(stem)} {_CLITICS[clitic]}".strip()
    stem, mark, rest = word.partition("'")
    return american(stem) + mark + rest


def _word(written: str) -> str:
    word = surface(written)
    if word.lower() == UNKNOWN:
        return UNKNOWN
    if not word.isalpha() and (is_unscored(word) or _HUM.fullmatch(word)):
        return ""
    tokens = [token for each in spoken_words(word) for token in _expanded(each).split()]
    marked = [_MARK + t if t in _MARKED or t[0].isdigit() else t for t in tokens]
    if marked and marked[-1].startswith(_MARK) and word[-1] in ",.;:?!":
        # Only a comma leaves a number open, as in `one thousand, two hundred`.
        closed = word[-1] != "," and tokens[-1] in SCALES
        marked += [_MARK + BREAK] * (1 + closed)
    return " ".join(marked)


_words = Memo(_word)
