"""What every writer guards against: ids that merge, unsafe file names, and an empty replacement."""

from __future__ import annotations

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from rescore.errors import RescoreError
from rescore.io.names import as_field
from rescore.io.writing import write_text
from rescore.tokens import nfc

log = logging.getLogger(__name__)

_UNSAFE = re.compile(r"^\.|[/\\\x00-\x1f]")
_BUCKETS = 1024
_GAP = b"\xff"  # in no UTF-8 text


class PackedIds:
    """Ids packed end to end in buckets, in a sixth of a set's memory."""

    def __init__(self) -> None:
        self._buckets: defaultdict[int, bytearray] = defaultdict(lambda: bytearray(_GAP))

    def add(self, id: str) -> bool:
        """False if it was there already."""
        bucket = self._buckets[hash(id) % _BUCKETS]
        packed = id.encode(errors="surrogatepass") + _GAP
        if _GAP + packed in bucket:
            return False
        bucket += packed
        return True


def file_name(id: str, extension: str) -> str:
    """A name for an utterance's file that cannot lead out of its folder, or be hidden."""
    return f"{_UNSAFE.sub('_', id) or '_'}.{extension}"


class FolderNames:
    """Gives each id a file of its own in a folder."""

    def __init__(self, folder: str, extension: str) -> None:
        self._folder, self._extension = folder, extension
        self._names, self._folded = PackedIds(), PackedIds()

    def claim(self, id: str) -> str:
        """The file's path. Some file systems take `U1` and `u1` for one name."""
        name = file_name(id, self._extension)
        path, alike = os.path.join(self._folder, name), not self._folded.add(nfc(name).casefold())
        if not self._names.add(name) or (
            alike and os.path.exists(path) and name not in os.listdir(self._folder)
        ):
            raise RescoreError(f"two utterances would both be {path}: rename {id!r}")
        return path


class DistinctIds:
    """Refuses an utterance that a file could not tell from an earlier one.

    With `repeats` one id may come again, as an archive's reader keeps both.
    """

    def __init__(self, format: str, spell: Callable[[str], str], repeats: bool = False) -> None:
        self._format, self._spell, self._repeats = format, spell, repeats
        self._written = PackedIds()
        self._respelt: dict[str, str] = {}
        self._warned = False

    def add(self, id: str) -> str:
        """The id as it is written."""
        spelt = self._spell(id)
        if not self._written.add(spelt):
            if (other := self._respelt.get(spelt, spelt)) == id:
                if self._repeats:
                    return spelt
                cure = "rename one, or give each input a run of its own"
                raise RescoreError(f"two utterances have the id {id!r}: {cure}")
            raise RescoreError(
                f"the ids {other!r} and {id!r} would both be {spelt!r} in {self._format}: "
                "rename one, or write jsonl or slf, which keep ids as they are"
            )
        if spelt != id:
            self._respelt[spelt] = id
            if as_field(spelt) != as_field(id) and not self._warned:
                self._warned = True
                log.warning("%s cannot hold the id %r: it is written %r", self._format, id, spelt)
        return spelt


class _Abandoned(Exception):
    """Leaves `write_text` so that it discards the new file."""


@contextmanager
def replacing(path: str, failed: Callable[[], bool], encoding: str = "utf-8") -> Iterator[TextIO]:
    """`write_text`, but a file that exists is left as it was if, at the end, all has `failed`."""
    with suppress(_Abandoned), write_text(path, encoding) as file:
        yield file
        if failed() and path != "-" and os.path.isfile(path):
            log.warning("%s is left as it was, as no utterance succeeded", path)
            raise _Abandoned
