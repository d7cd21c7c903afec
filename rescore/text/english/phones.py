"""English text as phones: by PocketSphinx's dictionary, and else by a letter-to-sound model."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from itertools import islice, product
from pathlib import Path

from rescore.text.english.aloud import english_words
from rescore.text.english.letter_to_sound import guess
from rescore.text.sounds import Sounds, spoken_part

_TABLE = """AA ɑ AE æ AH ə AO ɔ AW W AY Y EH ɛ ER ɚ EY e IH ɪ IY i OW o OY O UH ʊ UW u
    B b CH ʧ D d DH ð F f G g HH h JH ʤ K k L l M m N n NG ŋ P p R r S s
    SH ʃ T t TH θ V v W w Y j Z z ZH ʒ"""
UNITS = dict(re.findall(r"(\S+) (\S+)", _TABLE))
"""Each of ARPAbet's phones as one character."""
_NAMES = {unit: name for name, unit in UNITS.items()}

# Phones that recognisers and spellings confuse, by how far apart they are.
_NEAR = {
    0.3: "AH-IH AA-AO IH-IY S-Z AH-AA AH-EH AH-AE AH-ER UH-UW T-D N-NG M-N ER-R",
    0.5: """AH-AO AH-OW AH-UH AH-UW AH-IY AH-EY AE-AA AE-EH AE-EY AA-OW AO-OW EH-IH EH-EY EY-IY
        AY-IY AY-IH AY-EY AW-OW AW-AA OW-UW ER-AO P-B K-G F-V TH-DH CH-JH SH-ZH SH-CH ZH-JH S-SH
        TH-F TH-T TH-S DH-D DH-Z B-V V-W Y-IY W-UW""",
    0.7: "P-T T-K P-K B-D D-G B-G P-F S-F L-R L-W R-W L-N D-N B-M T-CH D-JH G-JH K-HH L-OW M-NG",
}
_MANNERS = ("ɑæəɔWYɛɚeɪioOʊu", "pbtdkg", "fvθðszʃʒhʧʤ", "mnŋ", "lrwj")
_PLACES = ("æɛeɪiYj", "ɑəɚWr", "ɔoOʊuw", "pbmfv", "tdnszlθð", "ʃʒʧʤ", "kgŋh")
_MOST_SOUNDS = 4
_ENDINGS = (("szʃʒʧʤ", "ɪz"), ("ptkfθ", "s"))
_ACRONYM = re.compile(r"[A-Z]{2,5}(?=s?$)|[b-df-hj-np-tv-xz]{2,5}$")


@cache
def dictionary() -> dict[str, str]:
    """Each entry's phones as the file has them. A second pronunciation's key is `word(2)`."""
    package = find_spec("pocketsphinx")
    assert package and package.origin
    path = Path(package.origin).parent / "model" / "en-us" / "cmudict-en-us.dict"
    return dict(line.split(" ", 1) for line in path.read_text("utf-8").splitlines())


def listed(word: str) -> list[str]:
    """The dictionary's sounds for a word in lower case."""
    found: list[str] = []
    while phones := dictionary().get(f"{word}({len(found) + 1})" if found else word):
        found.append("".join(UNITS[phone] for phone in phones.split()))
    return found


def _with_s(sound: str) -> str:
    return sound + next((ending for last, ending in _ENDINGS if sound[-1:] in last), "z")


def _spelt_out(letters: str) -> str:
    return "".join("e" if letter == "a" else listed(letter)[0] for letter in letters.lower())


@cache
def _near_phones() -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for distance, pairs in _NEAR.items():
        for first, second in ([UNITS[name] for name in pair.split("-")] for pair in pairs.split()):
            found.setdefault(first, {})[second] = found.setdefault(second, {})[first] = distance
    return found


def _known(piece: str) -> list[str]:
    if found := listed(piece):
        return found
    return list(map(_with_s, listed(piece[:-2]))) if piece.endswith("'s") else []


def _joined(ways: Iterable[Sequence[str]]) -> list[str]:
    return ["".join(parts) for parts in islice(product(*ways), _MOST_SOUNDS)]


class Phones(Sounds):
    language = "en"

    def _of_word(self, word: str) -> tuple[str, ...]:
        return self.of_vocabulary([word])[0]

    def of_vocabulary(self, words: Sequence[str]) -> list[tuple[str, ...]]:
        surfaces = list(map(spoken_part, words))
        pieces = [[s] if s in dictionary() else english_words(s) for s in surfaces]
        known = {piece: _known(piece) for each in pieces for piece in each}
        unknown = [piece for piece, sounds in known.items() if not sounds]
        guessed = dict(zip(unknown, guess(unknown), strict=True))
        found = []
        for surface, parts in zip(surfaces, pieces, strict=True):
            sounds = _joined(known[piece] or [guessed[piece] or piece] for piece in parts)
            if letters := _ACRONYM.match(bare := surface.strip(".,?!;:\"'").replace(".", "")):
                spelt = _spelt_out(letters[0])
                spelt = spelt if letters[0] == bare else _with_s(spelt)
                is_word = all(map(known.get, parts)) or (bare[2:] and re.search("[AEIOUY]", bare))
                sounds.insert(len(sounds) if is_word else 0, spelt)
            found.append(tuple(filter(None, dict.fromkeys(sounds))))
        return found

    def of_reading(self, reading: str) -> str:
        names = [name.rstrip("012") for name in reading.strip("/ ").split()]
        if len(names) > 1 and all(name in UNITS for name in names):
            return "".join(UNITS[name] for name in names)
        return super().of_reading(reading)

    def near(self, unit: str) -> Mapping[str, float]:
        return _near_phones().get(unit, {})

    def classes(self, unit: str) -> tuple[int, int]:
        manner, place = (
            next((n for n, group in enumerate(groups, 1) if unit in group), 0)
            for groups in (_MANNERS, _PLACES)
        )
        return manner, place

    def shown(self, sound: str) -> str:
        return " ".join(_NAMES.get(unit, unit) for unit in sound)
