"""What raw Japanese text holds that nobody reads aloud: ruby, layout notes, asides, addresses."""

from __future__ import annotations

import re

from rescore.text.characters import katakana, nfkc
from rescore.text.japanese.numerals import spoken_numbers, with_places

_KANA = "[ぁ-ゖァ-ヺーゝゞ・/\\\\′″ ]+"
_RUBY = re.compile(
    rf"\|([^|《》]{{1,40}})《([^《》]*)》|((?:[一-鿿々〆ヶ※]|[A-Za-z]){{1,40}})《({_KANA})》"
    r"|<ruby>(?:<rb>)?([^<]*)(?:</rb>)?(?:<rp>[^<]*</rp>)?<rt>([^<]*)</rt>(?:<rp>[^<]*</rp>)?</ruby>"
)
_NOTE = re.compile(r"\[#[^\[\]]*\]")
_ADDRESS = re.compile(r"https?://[!-'*-~]+")
_TEN_MINUTES = re.compile("10分")  # in kanji, MeCab would take it for 十分, "enough"
_ASIDE = re.compile(r"\([^()]*\)")
# Aozora Bunko's legend of its marks, which a rule ends, and its note on the source.
_LEGEND = "【テキスト中に現れる記号について】"
_LEGEND_LINE = re.compile(r"《》|\||\[#\]|〔〕|/.?\\|\(|\*")
_COLOPHON_LINE = re.compile(r"底本|初出|入力|校正|青空文庫|このファイルは|※|[0-9「(]")


class Aloud:
    """Turns the lines of a text into what a reader would say, with numbers in kanji.

    Attributes:
        ruby: The katakana that the last line gave for some of its words.
    """

    def __init__(self) -> None:
        self.ruby: dict[str, str] = {}
        self._skipping: re.Pattern[str] | None = None

    def __call__(self, line: str) -> str:
        text, self.ruby = nfkc(line).strip(), {}
        if self._skipping and self._skipping.match(text):
            return ""
        self._skipping = None
        if text == _LEGEND or text.startswith("底本:"):
            self._skipping = _LEGEND_LINE if text == _LEGEND else _COLOPHON_LINE
            return ""
        text = _ADDRESS.sub("", _NOTE.sub("", _NOTE.sub("", text)))
        if "《" in text or "<ruby>" in text:
            text = _RUBY.sub(self._base, text)
        text = spoken_numbers(_TEN_MINUTES.sub("10 分", with_places(text)))
        return _ASIDE.sub("", _ASIDE.sub("", text))

    def _base(self, match: re.Match[str]) -> str:
        base, reading = (group for group in match.groups() if group is not None)
        self.ruby[base] = katakana(reading)
        return base
