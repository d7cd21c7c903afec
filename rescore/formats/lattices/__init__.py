"""Lattice files: HTK SLF and its Sphinx dialects, Julius logs, Kaldi archives and lists."""

from rescore.formats.lattices.registry import FORMATS
from rescore.formats.lattices.scanning import (
    files_read,
    parse_lattice,
    read_lattices,
    scan,
    scanner,
)
from rescore.formats.lattices.writing import write_lattices

__all__ = [
    "FORMATS",
    "files_read",
    "parse_lattice",
    "read_lattices",
    "scan",
    "scanner",
    "write_lattices",
]
