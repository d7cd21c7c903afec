"""Mutated files through the public readers: each must be refused with our error, or be usable."""

import faulthandler
import logging
import random
import re
import traceback
import warnings
from pathlib import Path

import numpy as np

from rescore.config.settings import Config, Part
from rescore.errors import RescoreError
from rescore.formats.lattices import parse_lattice, scan
from rescore.formats.lattices.kaldi.tables import read_segments
from rescore.formats.lattices.slf.writer import own_weights, slf_text
from rescore.io import array_file
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.corpus import read_corpus
from rescore.pipeline.rescorer import Rescorer
from rescore.search.paths import best_path
from tests import lattice_samples as samples
from tests.formats.lattices import kaldi_files
from tests.fuzz import models
from tests.random_lattices import random_lattice

STORED = Path(__file__).parent.parent / "stored"

_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_NUMBERS = b"0 1 2 3 7 -1 0.0 nan -inf 1e30 -1e30 1e308 1e-320 999999999 1_0 .".split()
_NUMBERS += [b"9" * 30, b"9" * 5000, "３²".encode(), b""]
_TEXTS = [*map(str.encode, "\n \t\r=\"'\\,.#[\0\u3000"), b"\n\n", b"\xff", b"\x95\\", b"\\351"]
_TEXTS += [b"\nbase=0\n", b"\ndir=b\n", b" L=digit", b" x1=1", b" a=1", b"\nSUBLAT=s\n", b"\n.\n"]
_FIELDS = [0, 1, 2, 9, 255, 0xFFFF, 0x7FFFFFFF, 0xFFFFFFFF, 0x7FC00000, 0x7F800000, 0xBF800000]
_HANG_SECONDS = 60


def mutate_text(rng, data):
    at, lines = rng.randint(0, len(data)), data.splitlines(keepends=True) or [b""]
    line = rng.randrange(len(lines))
    match rng.randrange(8):
        case 0:
            return data[:at] + data[at + rng.choice([1, 2, 8, 40, len(data)]) :]
        case 1:
            return data[:at] + rng.choice(_TEXTS) + data[at:]
        case 2:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 3:
            return b"".join([*lines[:line], rng.choice(lines), *lines[line:]])
        case 4:
            return b"".join(lines[:line] + lines[line + 1 :])
    number = _NUMBER.search(data, at) or _NUMBER.search(data)
    new = rng.choice(_NUMBERS[: rng.choice([5, len(_NUMBERS)])])
    return data[: number.start()] + new + data[number.end() :] if number else data


def mutate_binary(rng, data, start=0, step=1):
    at = rng.randrange(min(start, len(data)), len(data) + 1, step)
    if rng.random() < 0.1:
        return data[:at] + data[at + rng.choice([4, 12, len(data)]) :]
    size = rng.choice([1, 2, 4]) if step == 1 else 4
    new = rng.choice([*_FIELDS, rng.randrange(64)]).to_bytes(4, "little")[:size]
    return (data[:at] + new[:: rng.choice([1, 1, -1])] + data[at + size :])[: len(data)]


def _use_lattices(path):
    refusals = []
    for entry in scan(path):
        try:
            lattice = entry.load()
        except RescoreError as error:
            refusals.append(error)
            continue
        assert np.isfinite(best_path(lattice, own_weights(lattice)).score)
        try:
            assert parse_lattice("".join(slf_text(lattice))).n_arcs == lattice.n_arcs
        except RescoreError as error:
            assert "not a finite" in str(error), error  # a change of base can pass the limit
    if refusals:
        raise refusals[0]


def _use_model(path, type="ngram"):
    Rescorer(Config(components={"lm": Part(type, {"model": path})})).rescore(random_lattice(3))
    if type == "ngram":
        model = NgramModel.load(path)
        model.score("a b 本 です")
        model.save(path.with_name("copy.arpa"))


def _bytes_of(seeds, mutate):
    def write(rng, path):
        data = rng.choice(seeds)
        for _ in range(rng.choice([1, 1, 2, 4])):
            data = mutate(rng, data)
        path.write_bytes(data)

    return write


def _resealed(kind, seeds):
    """Damage one array and store it with a valid checksum, so that the loader sees the damage."""

    def write(rng, path):
        meta, arrays = rng.choice(seeds)
        name = rng.choice(sorted(arrays))
        old = arrays[name]
        data = mutate_binary(rng, old.tobytes(), step=4)
        new = np.frombuffer(data, old.dtype, len(data) // old.itemsize)
        new = new.reshape(old.shape) if new.size == old.size else new
        array_file.save_arrays(path, kind, 1, meta, {**arrays, name: new})

    return write


def _targets(folder):
    """For each kind of file, a way to write a mutated one and a way to use it."""
    listed = samples.JULIUS_BANNER + samples.julius_input("u", samples.JULIUS_NBEST)
    lattices = {
        "slf": [samples.SLF, samples.POCKETSPHINX, samples.SUBLATTICES],
        "our slf": [(STORED / f"lattice-v{n}.slf").read_text("utf-8") for n in (1, 2)],
        "julius": [samples.JULIUS, listed, samples.JULIUS_MODULE],
        "kaldi and sphinx": [samples.KALDI, samples.SPHINX],
    }
    lattices["our slf"].append("# rescore-slf-archive\n" + 2 * lattices["our slf"][0])
    archives = [kaldi_files.archive("u", "v", arc_type=name) for name in kaldi_files.ARC_TYPES]
    (folder / "b.ark").write_bytes(archives[0])
    (folder / "t.ark").write_text(samples.KALDI)
    listing = 'u b.ark:2\nt t.ark:2\n"t.ark"\n'
    stored = {"ngram": [], "mixture": []}
    for n, model in enumerate(models.ngram_models(folder)):
        for kind, each in (("ngram", model), ("mixture", models.mixture_of(model))):
            each.save(folder / f"seed-{n}.{kind}")
            stored[kind].append(array_file.load_arrays(folder / f"seed-{n}.{kind}", kind, 1))
    bingrams = [path.read_bytes() for path in sorted(STORED.glob("*.bingram"))]
    return {
        **{
            name: (_bytes_of([text.encode() for text in texts], mutate_text), _use_lattices)
            for name, texts in lattices.items()
        },
        "kaldi binary": (_bytes_of(archives, mutate_binary), _use_lattices),
        "kaldi list": (_bytes_of([listing.encode()], mutate_text), _use_lattices),
        "kaldi segments": (_bytes_of([b"u a 0 1.5\nv a 2 -1 1\n"], mutate_text), read_segments),
        "arpa": (_bytes_of(models.arpa_texts(), mutate_text), _use_model),
        "bingram": (_bytes_of(bingrams, lambda rng, b: mutate_binary(rng, b, 512)), _use_model),
        "kenlm": (_bytes_of(models.kenlm_binaries(), mutate_binary), _use_model),
        "classes": (_bytes_of(models.classes_texts(), mutate_text), models.use_classes),
        "model file": (
            _bytes_of([(STORED / "ngram-v1.bin").read_bytes()], mutate_binary),
            _use_model,
        ),
        "ngram arrays": (_resealed("ngram", stored["ngram"]), _use_model),
        "mixture arrays": (
            _resealed("mixture", stored["mixture"]),
            lambda path: _use_model(path, "mixture"),
        ),
        "corpus": (
            _bytes_of(["a b 表\n\nb a\n".encode()], mutate_text),
            lambda p: read_corpus([p]),
        ),
    }


def fuzz(folder, inputs, seed):
    """Share the inputs among the targets, and return whether nothing was found."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    targets, path, found = _targets(folder), folder / "input", set()
    for name, (write, use) in targets.items():
        rng, share, refused = random.Random(f"{seed} {name}"), -(-inputs // len(targets)), 0
        for _ in range(share):
            path.unlink(missing_ok=True)  # an earlier model may still be mapped
            write(rng, path)
            faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
            try:
                use(path)
            except RescoreError:
                refused += 1
            except Exception as error:
                last = traceback.extract_tb(error.__traceback__)[-1]
                if (place := (last.filename, last.lineno)) not in found:
                    found.add(place)
                    kept = path.rename(folder / f"finding-{name.replace(' ', '-')}-{len(found)}")
                    print(f"FAILED on {kept}\n{traceback.format_exc(-3)}")
        print(f"files, {name}: {share} inputs, {refused} refused", flush=True)
    faulthandler.cancel_dump_traceback_later()
    return not found
