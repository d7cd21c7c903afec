"""The Japanese first pass's models, unpacked so that Julius can run them."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

from benchmarks.harness import BUILD, DATA, made, unpacked


def japanese_jconf() -> Path:
    """The jconf behind the data's word graphs. `julius` has to be on the PATH."""
    if not shutil.which("julius"):
        sys.exit("this needs julius on the PATH")
    source, folder = DATA / "japanese", BUILD / "julius-models"
    for name in ("lm/30k.htkdic", "lm/bigram.arpa"):
        unpacked(source / f"{name}.xz", folder / name)
    for name in ("am/hmmdefs_ptm_gid.binhmm", "am/logicalTri"):
        unpacked(source / name, folder / name)
    return made(folder / "lattice.jconf", lambda path: shutil.copyfile(source / path.name, path))
