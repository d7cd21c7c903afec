"""What a transcript holds beside the words that were said: POS tags, noises and NIST's marks."""

from __future__ import annotations

import re

from rescore.text.characters import nfkc
from rescore.tokens import UNKNOWN, parse_token

# Stricter than a lattice's tags: a reference may be running text such as `C++は難しい`.
_POS = (
    r"(?<=.)\+(?:[ァ-ヶー]+\+)*"
    r"(?:(?:[一-鿿]{1,4}詞|(?:補助)?記号|接[頭尾]辞|フィラー|その他|空白|言いよどみ)(?:[-/+,].*)?"
    r"|(?<=[ァ-ヶー]\+)\d[\d/]*)$"
)
_PAUSE = re.compile(r"[、。](?!(?<=\d.)\d)")  # `2、3` is not 23
# A tag begins with a letter, so that no number is taken for one, and is not an index: `a[i]`.
_EVENT = (
    r"(?:\[(?<![A-Za-z0-9]\[) ?(?:[^\W\d]|[*♪])[^\[\]\n]{0,60}\]"
    r"|<(?<![A-Za-z0-9]<)[/|]?[^\W\d][^<>\s]{0,60}>)(?:[-.,;:?!…]+(?!\S))?"
)
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_UNSCORED = (
    r"(?i)%[a-z]{2,}|ignore_time_segment_in_scoring|\(?\(\)\)?|\(\(|\)\)"
    r"|[(*]{1,2}(?:music|applause|laugh(?:s|ter|ing)?|cough(?:s|ing)?|sighs?|noise|silence"
    r"|inaudible|unintelligible|crosstalk|笑い?|拍手|音楽)[)*]{1,2}\W*"
)


def without_events(text: str) -> str:
    """Without tags such as `[MUSIC PLAYING]` and `<laugh>`. `<unk>` is a word, and stays."""
    if "[" not in text and "<" not in text:
        return text
    return re.sub(_EVENT, _in_place_of, text)


def _in_place_of(tag: re.Match[str]) -> str:
    if not _UNKNOWN.match(tag[0]):
        return " "
    return UNKNOWN + tag[0][len(UNKNOWN) :] if tag[0].startswith("[") else tag[0]


def is_unscored(word: str) -> bool:
    """Whether it is NIST's mark for what is not scored, or a caption such as `(laughs)`."""
    return re.fullmatch(_UNSCORED, word) is not None


def surface(word: str) -> str:
    """A word in NFKC without its `+POS`, or "" for a silence or a filler."""
    if not parse_token(word).is_word:
        return ""
    if word.isascii():
        return nfkc(word)
    return re.sub(_POS, "", nfkc(word)).replace("’", "'")


def without_pauses(word: str) -> str:
    """Without `、` and `。`, which Japanese decoders write for pauses."""
    return word if word.isascii() else _PAUSE.sub("", word)
