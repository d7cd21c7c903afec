"""Finding what goes with an archive in a Kaldi recipe: its words, frame shift and data folder.

    data/dev/{segments,utt2spk,reco2file_and_channel}
    exp/chain/tdnn/{frame_subsampling_factor,graph/words.txt}
    exp/chain/tdnn/decode_dev/{lat.1.gz,log/decode.1.log}

The log starts with the decoder's command line, whose paths count from the top of the recipe.
Where it is gone, the folders' names tell.
"""

from __future__ import annotations

import filecmp
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from rescore.errors import InputError
from rescore.formats.lattices.kaldi.tables import CHANNELS
from rescore.io.names import COMPRESSION_SUFFIXES, id_of
from rescore.io.reading import read_text

FRAME_SHIFT = 0.01
OWN_TABLES = ("words.txt", "segments", CHANNELS)
DATA_TABLES = ("segments", "utt2spk", CHANNELS)

_PATH = r"""(?<![^\s=:'"])([^\s=:'"]+)"""
_WORDS = re.compile(rf"{_PATH}/(?:words\.txt|HCLG\.fst|G\.carpa|G\.fst)")
_DATA = re.compile(rf"{_PATH}/split\d+\w*/\d+/(?:feats\.scp|wav\.scp|utt2spk|segments)")
_FACTOR = re.compile(r"--frame-subsampling-factor=([1-9]\d?)\b")


def own_table(archive: str, name: str) -> str:
    """The name of a table that belongs to this archive alone, as we write them."""
    return os.path.join(os.path.dirname(archive), f"{id_of(archive)}.{name}")


def shares_tables(archive: str) -> bool:
    """Whether another archive beside this one has the same name but for its extensions."""
    kinds = ("ark", "ark.txt", "kaldi")
    others = (own_table(archive, k + end) for k in kinds for end in ("", *COMPRESSION_SUFFIXES))
    return any(os.path.isfile(other) and Path(other) != Path(archive) for other in others)


def _folder(archive: str) -> Path:
    return Path(os.path.abspath(archive)).parent


def _command(folder: Path) -> str:
    """The start of the log of the first job."""
    logs = sorted((folder / "log").glob("*.1.log"), key=lambda log: log.name != "decode.1.log")
    with suppress(OSError, IndexError), open(logs[0], "rb") as file:
        return os.fsdecode(file.read(1 << 14))
    return ""


def _logged(folder: Path, pattern: re.Pattern[str]) -> Iterator[Path]:
    for name in dict.fromkeys(pattern.findall(_command(folder))):
        yield from (top / name for top in folder.parents)


def _first(files: Iterable[Path | str]) -> str | None:
    return next((os.fspath(file) for file in files if os.path.isfile(file)), None)


def _graph_words(folder: Path) -> Iterator[Path]:
    """`decode_tg_dev` belongs to `graph_tg`, or to any graph if all have the same words."""
    tables = sorted(folder.parent.glob("graph*/words.txt"), key=lambda path: -len(str(path)))
    if all(filecmp.cmp(tables[0], table, shallow=False) for table in tables[1:]):
        yield from tables
    for table in tables:
        if (kind := table.parent.name[5:]) and f"{kind}_" in f"{folder.name}_":
            yield table


def word_table(archive: str) -> str | None:
    """The `words.txt` of an archive."""
    folder = _folder(archive)
    beside = own_table(archive, "words.txt"), os.path.join(os.path.dirname(archive), "words.txt")
    return (
        _first(beside)
        or _first(graph / "words.txt" for graph in _logged(folder, _WORDS))
        or _first(_graph_words(folder) if folder.name.startswith("decode") else ())
    )


def frame_shift_file(archive: str) -> str | None:
    """The file that Kaldi's `get_ctm.sh` takes the frame shift from."""
    folder, names = _folder(archive), ("frame_shift", "frame_subsampling_factor")
    return _first(each / name for each in (folder, folder.parent) for name in names)


def frame_shift(archive: str) -> float:
    """The seconds that one transition id of an archive lasts."""
    if (path := frame_shift_file(archive)) is None:
        factor = _FACTOR.search(_command(_folder(archive)))
        return FRAME_SHIFT * int(factor[1] if factor else 1)
    unit, text = FRAME_SHIFT if path.endswith("factor") else 1.0, read_text(path).strip()
    with suppress(ValueError):
        if 0 < (shift := unit * float(text)) <= 1:
            return shift
    raise InputError(path, f"{text[:20]!r} gives no frame shift of up to 1 s: use --frame-shift")


def _named_data(folder: Path) -> Iterator[Path]:
    """`decode_tg_dev_clean` may be of `data/tg_dev_clean`, of `data/dev_clean`, and so on."""
    parts = folder.name.split("_")[1:] if folder.name.startswith("decode_") else []
    for size in range(len(parts), 0, -1):
        for first in reversed(range(len(parts) - size + 1)):
            name = "_".join(parts[first : first + size])
            for top in folder.parents[:5]:
                yield from (top / "data" / name, top / "data" / f"{name}_hires")


def data_folder(archive: str) -> str | None:
    """The data folder that an archive was decoded from."""
    folder = _folder(archive)
    candidates = (*_logged(folder, _DATA), *_named_data(folder))
    table = _first(data / name for data in candidates for name in DATA_TABLES)
    return table and os.path.dirname(table)
