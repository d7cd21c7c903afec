"""Stands in for `julius`, replaying what the real one printed. It has the real one's traps."""

import gzip
import os
import signal
import sys
import wave
from itertools import pairwise
from pathlib import Path

EXAMPLE = Path(__file__).parent / "julius_example"
READY = b"\n------\n"

arguments, out = sys.argv[1:], sys.stdout.buffer
given = dict(pairwise(arguments))
assert "-nostrip" in arguments and "-module" not in arguments


def as_configured(log):
    """What a DNN, or a model of another rate, changes in the recorded output."""
    if "-dnnconf" in given:
        log = log.replace(b"(AM: -", b"(AM: ").replace(b"AM score: -", b"AM score: ")
        log = log.replace(b"(10.0 ms)\n", b"(10.0 ms)\n\t  frame splicing = 11\n")
    if "-htkconf" in given:
        log = log.replace(b"= 16000", b"= 8000").replace(b"160 samples (10", b" 80 samples (10")
    return log


if "-dfa" in arguments:
    framing = b"\t     frame shift =  160 samples (10.0 ms)\n"
    out.write(as_configured(framing + (EXAMPLE / "alignment.log").read_bytes()))
    sys.exit()
dictionary = Path(given["-v"]).read_bytes()
encoding = next(name for name in ("utf-8", "euc_jp", "cp932") if "雨".encode(name) in dictionary)
recorded = gzip.decompress((EXAMPLE / "decoding.log.gz").read_bytes()).decode().encode(encoding)
banner, found, failed, _ = as_configured(recorded).split(READY)
for number, line in enumerate(filter(None, dictionary.splitlines()), 1):
    if line.endswith(b" xx"):
        out.write(b'Error: voca_load_htkdict: line %d: phone "xx" not found\n' % number)
if {"-rejectshort", "-rejectlong"} & given.keys():
    found = b"\n<input rejected by short input>"
if "-gmmreject" in given:
    found = b"\n<input rejected by GMM>"
out.write(banner + READY)
out.flush()
for line in sys.stdin.buffer:
    with wave.open(os.fsdecode(line.strip())) as file:
        samples = file.readframes(file.getnframes())
    if bytes(800) in samples:
        os.kill(os.getpid(), signal.SIGSEGV)
    out.write((found if len(samples) > 3200 else failed) + READY)
    out.flush()
