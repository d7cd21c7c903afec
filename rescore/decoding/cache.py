"""What a decoder made, kept under a hash of the samples, the decoder's settings and its models.

An entry is a gzipped line of JSON followed by the lattice. It appears whole or not at all, so a
run that was killed goes on from where it was. One that cannot be read is simply made again.
"""

from __future__ import annotations

import gzip
import json
import logging
import os
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from decoder_bridge.base import Decoded, Samples, TimedWord
from rescore.errors import RescoreError
from rescore.fingerprints import digest
from rescore.io.writing import write_binary

log = logging.getLogger(__name__)

_VERSION = 1  # part of each name, so that versions can share a folder
_SUFFIX = ".decoded"
_DAY = 86400
_KEPT_DAYS = 30


@dataclass(frozen=True)
class LatticeCache:
    """A folder of entries. Processes and machines may share it."""

    folder: Path

    def key(self, fingerprint: str, samples: Samples) -> str:
        return f"{digest(fingerprint.encode(), samples.data)[:40]}.v{_VERSION}"

    def get(self, key: str) -> Decoded | None:
        path = self.folder / f"{key}{_SUFFIX}"
        try:
            head, _, lattice = gzip.decompress(path.read_bytes()).partition(b"\n")
            fields = json.loads(head)
            best = None if fields["best"] is None else tuple(TimedWord(*w) for w in fields["best"])
            decoded = Decoded(
                lattice, fields["format"], best, fields["acoustic"], fields.get("failure")
            )
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None
        with suppress(OSError):
            os.utime(path)
        return decoded

    def put(self, key: str, decoded: Decoded) -> None:
        fields = {key: value for key, value in vars(decoded).items() if key != "lattice"}
        data = json.dumps(fields).encode() + b"\n" + decoded.lattice
        try:
            with write_binary(self.folder / f"{key}{_SUFFIX}") as file:
                file.write(gzip.compress(data, 1))
        except RescoreError:
            _warn_once(self.folder)

    def tidy(self) -> None:
        """Remove the entries that nobody has used for a month. It looks at most once a day."""
        stamp, now = self.folder / "tidied", time.time()
        with suppress(OSError):
            if stamp.exists() and stamp.stat().st_mtime > now - _DAY:
                return
            stamp.touch()
            for path in self.folder.glob(f"*{_SUFFIX}*"):
                if path.stat().st_mtime < now - _KEPT_DAYS * _DAY:
                    path.unlink()


@cache
def _warn_once(folder: Path) -> None:
    log.warning("lattices are not cached, as %s cannot be written: set RESCORE_CACHE", folder)
