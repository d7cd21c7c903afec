"""Lattice files: HTK SLF and its Sphinx dialects, Julius logs, and Kaldi text archives."""

from rescore.formats.lattices.detection import FORMATS
from rescore.formats.lattices.scanning import parse_lattice, read_lattices, scan
from rescore.formats.lattices.writing import write_lattices

__all__ = ["FORMATS", "parse_lattice", "read_lattices", "scan", "write_lattices"]
