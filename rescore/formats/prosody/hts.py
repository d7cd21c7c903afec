"""HTS full-context label files: `start end context`, with times in units of 100 ns."""

from __future__ import annotations

from typing import NamedTuple

from prosody.errors import ProsodyError
from prosody.full_context import Phone, Phrasing
from rescore.errors import InputError
from rescore.formats.prosody.times import checked
from rescore.io.reading import PathLike


class Labels(NamedTuple):
    """Phones, and the seconds of their edges: one more than the phones, or none if untimed."""

    phones: list[Phone]
    edges: list[float]

    def phrasing(self, path: PathLike) -> Phrasing:
        if not self.edges:
            raise InputError(path, "these labels have no times, so they serve only for synthesis")
        return Phrasing.of_phones(self.phones, self.edges)


def looks_like_hts(text: str) -> bool:
    return "/A:" in text[:2000]


def parse_hts(path: PathLike, text: str) -> Labels:
    """Times that have a decimal point are taken as seconds, as some aligners write them."""
    lines = enumerate(map(str.split, text.split("\n")), 1)
    rows = [(line, fields) for line, fields in lines if fields and not fields[0].startswith("#")]
    if not rows:
        raise InputError(path, "holds no labels")
    timed = len(rows[0][1]) > 1
    unit = 1.0 if any("." in "".join(fields[:-1]) for _, fields in rows) else 1e7
    phones: list[Phone] = []
    edges: list[float] = []
    for line, fields in rows:
        try:
            phones.append(Phone.parse(fields[-1]))
            if timed:
                start, end = (float(field) / unit for field in fields[:-1])
                checked(path, line, start, end)
                if edges and start < edges[-1] - 1e-6:
                    raise InputError(path, "this phone starts before the last one ends", line)
                edges[-1:] = [start, end]
        except ProsodyError as error:
            raise InputError(path, str(error), line) from None
        except ValueError:
            raise InputError(path, "expected a start, an end and a label", line) from None
    return Labels(phones, edges)
