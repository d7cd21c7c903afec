"""Building and running the native fuzzer, under AddressSanitizer and UBSan."""

import os
import re
import struct
import subprocess
import sys
from pathlib import Path

from tests import lattice_samples as samples
from tests.formats.lattices import kaldi_files
from tests.fuzz import models

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
COMPILER = os.environ.get("CXX", "c++")
SANITIZE = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-g1"]
ABORT = {"ASAN_OPTIONS": "abort_on_error=1:detect_leaks=0", "UBSAN_OPTIONS": "abort_on_error=1"}

_SOURCES = "arpa edit_distance kaldi_binary kaldi_text kenlm lattice_text ngram_table slf"
_SOURCES += " tokeniser topology"


def build(folder):
    """Compile the fuzzer, unless it is newer than all its sources."""
    program = folder / "fuzz"
    inputs = [*(ROOT / "native").glob("*.*"), *HERE.glob("*.cpp"), *HERE.glob("*.h")]
    if not program.exists() or program.stat().st_mtime < max(p.stat().st_mtime for p in inputs):
        compile = [COMPILER, "-std=c++17", "-O1", f"-I{ROOT / 'native'}"]
        subprocess.run([*compile, "-c", HERE / "engine.cpp", "-o", folder / "engine.o"], check=True)
        sources = [HERE / "targets.cpp", *(ROOT / f"native/{n}.cpp" for n in _SOURCES.split())]
        checks = [*SANITIZE, "-fsanitize-coverage=trace-pc", "-D_GLIBCXX_ASSERTIONS"]
        subprocess.run(
            [*compile, *checks, *sources, folder / "engine.o", "-o", program], check=True
        )
    return program


def _packed(*arrays):
    bodies = [array.tobytes() for array in arrays]
    return b"".join(struct.pack("=I", len(body)) + body + bytes(-len(body) % 4) for body in bodies)


def _kaldi_states(arc_type):
    """The arc type and the count of states, a byte each, and what follows the FST's header."""
    rest = kaldi_files.fst(arc_type=arc_type).partition(arc_type.encode())[2]
    return bytes([("compact" in arc_type) + 2 * ("8" in arc_type), rest[24]]) + rest[40:]


def _seeds(folder):
    quoted = (
        "NODES=2 LINKS=1\nJ=0 START=0 END=1 WORD=\"a b\" out='\\'c' x2=1e-3 d=:a,1:\nI=0 W=\\350"
    )
    slf = [samples.SLF, samples.POCKETSPHINX, samples.SUBLATTICES, quoted]
    kaldi = [part.partition("\n")[2] for part in samples.KALDI.split("\n\n")[:2]]
    # Just the lines of N-grams, with a heading between each two orders.
    arpa = [re.sub(rb"(?s).*\\1-grams:\n|\\end\\\n", b"", text) for text in models.arpa_texts()]
    ngram, mixture = [], []
    for model in models.ngram_models(folder):
        names = ("text", "starts", "word_slots", "entries", "states", "slots")
        ngram.append(_packed(*(model.arrays[name] for name in names)))
        mixed = models.mixture_of(model)
        mixture.append(ngram[-1] + _packed(mixed.probability, mixed.backoff))
    many_words = " ".join(f"{n:x}" for n in range(700)).encode()
    return {
        "slf": [text.encode() for text in slf],
        "kaldi": [text.encode() for text in kaldi],
        "kaldi_binary": [_kaldi_states(arc_type) for arc_type in kaldi_files.ARC_TYPES],
        "arpa": arpa,
        "words": ["a b\t表 a\n\nlonger-than-eight  b".encode(), samples.KALDI.encode(), many_words],
        "ngram": ngram,
        "mixture": mixture,
        "kenlm": [data for data in models.kenlm_binaries() if len(data) < 10_000],
    }


def _run(program, target, texts, inputs, seed, **options):
    paths = [program.with_name(f"seed-{target}-{n}") for n in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text)
    finding = program.with_name(f"finding-{target}")
    command = [program, target, str(inputs), str(seed), finding, *paths]
    return subprocess.run(command, env=os.environ | ABORT, text=True, **options), finding


def fuzz(folder, inputs, seed):
    """Share the inputs among the targets, and return whether nothing was found."""
    program = build(folder)
    planted, _ = _run(program, "canary", [b"ab\\c"], 10_000, seed, capture_output=True)
    if "AddressSanitizer" not in planted.stderr:
        sys.exit(f"the planted fault was not found, so nothing is checked\n{planted.stderr}")
    clean, seeds = True, _seeds(folder)
    for target, texts in seeds.items():
        share = -(-inputs // len(seeds))
        done, finding = _run(program, target, texts, share, seed, stdout=subprocess.PIPE)
        print(f"native {target}: {share} inputs, {done.stdout.strip()}", flush=True)
        if done.returncode:
            print(f"FAILED. To see it again: {program} {target} 0 0 {os.devnull} {finding}")
            clean = False
    return clean


def sanitized_extension(folder):
    """Build rescore._core with the sanitizers. Returns it, and the environment to load it in."""
    import nanobind

    tree = folder / "extension"
    options = {
        "CMAKE_BUILD_TYPE": "None",
        "CMAKE_CXX_FLAGS": " ".join(SANITIZE),
        "Python_EXECUTABLE": sys.executable,
        "nanobind_DIR": nanobind.cmake_dir(),
    }
    settings = [f"-D{name}={value}" for name, value in options.items()]
    for arguments in (["-S", ROOT, "-B", tree, *settings], ["--build", tree, "-t", "_core"]):
        subprocess.run(["cmake", *arguments], check=True, stdout=subprocess.DEVNULL)
    runtimes = [
        subprocess.check_output([COMPILER, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    preload = {"LD_PRELOAD": " ".join(runtimes), "PYTHONMALLOC": "malloc"}
    return next(tree.glob("_core*.so")), os.environ | ABORT | preload
