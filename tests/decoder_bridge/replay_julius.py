"""Stands in for `julius`, replaying what the real one printed. It has the real one's traps."""

import gzip
import os
import signal
import sys
import wave
from pathlib import Path

EXAMPLE = Path(__file__).parent / "julius_example"
READY = b"\n------\n"

arguments, out = sys.argv[1:], sys.stdout.buffer
assert "-nostrip" in arguments and "-module" not in arguments
if "-dfa" in arguments:
    out.write((EXAMPLE / "alignment.log").read_bytes())
    sys.exit()
dictionary = Path(arguments[arguments.index("-v") + 1]).read_bytes()
encoding = next(name for name in ("utf-8", "euc_jp", "cp932") if "雨".encode(name) in dictionary)
recorded = gzip.decompress((EXAMPLE / "decoding.log.gz").read_bytes()).decode().encode(encoding)
banner, found, failed, _ = recorded.split(READY)
out.write(banner + READY)
out.flush()
for line in sys.stdin.buffer:
    with wave.open(os.fsdecode(line.strip())) as file:
        samples = file.readframes(file.getnframes())
    if bytes(800) in samples:
        os.kill(os.getpid(), signal.SIGSEGV)
    out.write((found if len(samples) > 3200 else failed) + READY)
    out.flush()
