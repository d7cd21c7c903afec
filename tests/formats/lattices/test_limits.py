"""Past each limit comes a quick refusal, in a process whose memory and CPU time are capped."""

import gzip
import subprocess
import sys

import pytest

from tests.lattice_samples import SLF

MEGABYTE = 1 << 20
CAPPED = """
import resource, sys
from rescore.errors import InputError
from rescore.formats.lattices import scan

held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (600 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for entry in scan(sys.argv[1]):
    try:
        print(entry.id, entry.load().n_arcs, "arcs")
    except InputError as error:
        print(entry.id, error.cause)
"""


def bomb(head, filler):
    """A small gzip file that unpacks to 4 GB."""
    return gzip.compress(head) + gzip.compress(filler * (4 * MEGABYTE // len(filler))) * 1000


def nested(depth, copies):
    text = "VERSION=1.0\nSUBLAT=s0\nI=0\nI=1 W=a\nJ=0 S=0 E=1\n.\n"
    for level in range(1, depth + 1):
        text += f"SUBLAT=s{level}\n" + "".join(f"I={n} L=s{level - 1}\n" for n in range(copies))
        text += f"I={copies}\n" + "".join(f"J={n} S={n} E={n + 1}\n" for n in range(copies)) + ".\n"
    return f"{text}I=0\nI=1 L=s{depth}\nJ=0 S=0 E=1\n".encode()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_each_limit_is_refused_within_the_caps(tmp_path):
    graph = b"STAT: \n--- begin wordgraph data ---\n"
    cases = {
        "line": (bomb(b"VERSION=1.0\n", b"x"), "a line is longer than the limit of 64 MB"),
        "size": (bomb(b"VERSION=1.0\n", b"#" * 999 + b"\n"), "over the limit of 256 MB"),
        "julius": (bomb(graph, b"0" * 999 + b"\n"), "over the limit of 256 MB"),
        "kaldi": (bomb(b"u\n", b"0 1 5 1,1," + b"1_" * 999 + b"\n"), "over the limit of 256 MB"),
        "archive": (bomb(b"# rescore-slf-archive\n", b"a" * 99 + b"\n"), "limit of 256 MB"),
        "links": (b"J=0 S=0 E=1\n" * 5_000_001, "over the limit of 5000000 links"),
        "header": (b"VERSION=1.0\n" + b"a=b\n" * 1000, "limit of 1000 fields"),
        "promise": (SLF.replace("N=5", "N=999999999").encode(), "the limit is 5000000"),
        "sparse": (b"N=2 L=1\nJ=0 S=0 E=999999999 W=a\n", "1 arcs"),
        "deep": (nested(40, 1), "nest deeper than the limit of 32"),
        "wide": (nested(9, 100), "expand to more than the limit of 5000000"),
    }
    for name, (data, _) in cases.items():
        (tmp_path / f"{name}.lat").write_bytes(data)
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    (tmp_path / "links.lat").unlink()
    assert done.returncode == 0, done.stderr
    said = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    assert said.keys() == cases.keys()
    for name, (_, cause) in cases.items():
        assert cause in said[name]
