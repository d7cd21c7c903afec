"""Julius, as a long-lived child that takes file names on one pipe and answers on another.

The user's jconf gives the models and the search. Options that would open a socket or a
microphone, cut, strip or reject the audio, hide the log or write files are left out. Julius takes
one file at a time, and each answer is read to its end, so graphs are never paired by counting.
Its scores are log10: the LM weight carries over as it is, and the penalty is divided by ln 10.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from decoder_bridge import jconf as jconfs
from decoder_bridge import julius_alignment
from decoder_bridge.base import (
    Alignment,
    Decoded,
    Decoder,
    LanguageModel,
    Samples,
    TimedWord,
    find_program,
)
from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.jconf import Option
from decoder_bridge.julius_dictionary import (
    SKIPPED_LINE,
    Dictionary,
    as_text,
    encoding_of,
    unpacked,
)
from decoder_bridge.process import START_SECONDS

LN_10 = math.log(10)
_READY = b"------"  # printed and flushed whenever Julius is about to ask for a file
_LEFT_OUT = {
    "-module", "-outcode", "-noxmlescape", "-input", "-adport", "-NA", "-filelist", "-48",
    "-record", "-outfile", "-outprobout", "-cmnsave", "-logfile", "-nolog", "-quiet", "-demo",
    "-debug", "-callbackdebug", "-progout", "-charconv", "-nocharconv", "-kanji", "-check",
    "-cutsilence", "-pausesegment", "-spsegment", "-realtime", "-force_realtime", "-fvad",
    "-1pass", "-nolattice", "-confnet", "-lattice", "-graphout", "-nostrip", "-separatescore",
    "-rejectshort", "-rejectlong", "-powerthres", "-fvad_param", "-help", "-version", "-C",
}  # fmt: skip
_ALWAYS = ("-input", "rawfile", "-nostrip", "-nocutsilence", "-norealtime", "-separatescore")
# -lattice alone gives a thin graph, and its default merging of nodes blurs their scores.
_UNLESS_SET = {"-graphrange": "-1", "-n": "100"}
_ZERO_RUN = 16
_FRAMING = re.compile(rb"(?m)^[ \t]+(?:sample frequency|frame shift|frame splicing) = +(\d+).*\n")
_NODE = re.compile(
    r'(?m) wid=(\d+) name=".*?" lname="(.*?)" f=\S+ f_prev=\S+ g_head=\S+ g_prev=\S+'
)


class Julius(Decoder):
    """Julius 4 with the user's jconf.

    Args:
        jconf: One or several, as with `-C`.
        options: Further options, which come last. It may be a whole command line.
        program: The executable, if `options` does not begin with it.
        rate: The acoustic model's sampling rate, if its settings do not state it.
        encoding: The dictionary's, if it is not to be detected.
        folder: Where `options`, and a `program` with a slash in its name, are taken from.
    """

    name = "julius"
    suffix = ".log"
    model_key = "jconf"

    def __init__(
        self,
        *,
        jconf: Path | list[Path] | None = None,
        options: str | list[str | int | float] = "",
        program: str | None = None,
        rate: int | None = None,
        encoding: str | None = None,
        lm_scale: float | None = None,
        word_penalty: float | None = None,
        timeout: float | None = None,
        folder: Path = Path(),
    ) -> None:
        paths = [jconf] if isinstance(jconf, str | os.PathLike) else jconf or []
        typed, further = jconfs.read_arguments(options, folder)
        given = [option for path in paths for option in jconfs.read_jconf(path)] + further
        if not paths and not further:
            raise SetupError("julius needs the key 'jconf', or 'options'")
        self._program = find_program(program or typed or "julius", folder)
        self._options = [o for o in jconfs.in_force(given) if o.name not in _LEFT_OUT]
        self._files = list(jconfs.model_files(self._options))
        self._included = [Path(option.values[0]) for option in given if option.name == "-C"]
        self._given_encoding = encoding
        for option in [option for option in self._options if option.name == "-SR"][1:]:
            raise SetupError(f"{option.origin}: there are several recognisers (-SR); keep one")
        stated = self._last("-lmp2")
        weight, penalty = jconfs.numbers(stated, 2) if stated else (8.0, -2.0)
        super().__init__(
            rate or jconfs.sampling_rate(self._options),
            weight if lm_scale is None else lm_scale,
            penalty * LN_10 if word_penalty is None else word_penalty,
            timeout,
        )
        self._reweighted = lm_scale is not None or word_penalty is not None
        self._settings = b""  # the lines of the banner that a graph's reader needs
        self._skipped: set[int] = set()

    @property
    def program(self) -> str:
        return self._program

    @property
    def options(self) -> Sequence[Option]:
        """The user's that are in force, with whole paths."""
        return self._options

    def command_line(self) -> list[str]:
        added = [x for item in _UNLESS_SET.items() if not self._has(item[0]) for x in item]
        if self._reweighted:
            weights = (f"{self.lm_scale:.6f}", f"{self.word_penalty / LN_10:.6f}")
            added += ["-lmp", *weights, "-lmp2", *weights]
        return [*self._command(self._options), "-lattice", *added]

    def _model_files(self) -> Iterator[Path]:
        yield from (Path(self._program), *self._files)

    def input_files(self) -> list[Path]:
        return [*super().input_files(), *self._included]

    def language_model(self) -> LanguageModel | None:
        for option in filter(None, map(self._last, ("-d", "-nrl", "-nlr"))):
            model = {"model": Path(option.values[0]), "backward": option.name == "-nrl"}
            return LanguageModel(self.name, "ngram", model)
        return None

    def start(self) -> None:
        self._scope.close_if_dead()
        if self._scope.server is not None:
            return
        with _advised(), self._scope.watch(START_SECONDS, SetupError):
            self._scope.serve(self.command_line())
            banner = self._scope.receive(_READY)
            stated = re.search(rb"sampling freq\. = (\d+)", banner)
            if stated and int(stated[1]) != self.rate:
                cure = f"set rate: {int(stated[1])} for the decoder"
                raise SetupError(f"julius's model does not take {self.rate} Hz: {cure}")
        line = re.search(rb".*\(-lmp2\).*\n", banner)
        weights = line[0] if line else b""
        if line and (self._reweighted or self._has("-lmp2")):  # the banner has only one decimal
            exact = (self.lm_scale, self.word_penalty / LN_10)
            weights = b"\t(-lmp2) pass2 LM weight = %f  ins. penalty = %f\n" % exact
        self._settings = weights + b"".join(line[0] for line in _FRAMING.finditer(banner))
        self._skipped = set(map(int, re.findall(SKIPPED_LINE, banner)))

    def decode(self, samples: Samples) -> Decoded:
        self.start()
        with self._scope.watch(self._allowance(len(samples))):
            self._scope.send(os.fsencode(self._write_wav(dithered(samples))) + b"\n")
            log = self._text(self._scope.receive(_READY))
        forms = re.search(r"^wseq1: (.*)$", log, re.MULTILINE)
        if forms is None:
            rejected = re.search(r"^<(input rejected .*)>$", log, re.MULTILINE)
            return Decoded(
                best=(), failure=f"Julius rejected it ({rejected[1]})" if rejected else None
            )
        score = re.search(r"^score1: \S+ \(AM: (-?[\d.]+) +LM: (?!-1000000)", log, re.MULTILINE)
        # Left out: the scratch file's name, and the graph's picture, which is most of the bytes.
        log = log[log.index("\nsentence1:") + 1 :].partition("-" * 26 + " begin wordgraph show")[0]
        if self._dictionary.has_probabilities:
            log = _NODE.sub(self._with_probability, log)
        return Decoded(
            self._settings + log.encode(),
            "julius",
            tuple(TimedWord(form) for form in forms[1].split(" ") if form),
            float(score[1]) * LN_10 if score else None,
        )

    def _with_probability(self, node: re.Match[str]) -> str:
        """Add a field of ours to a node, so that the graph can be read without the dictionary."""
        wid, entries = int(node[1]), self._dictionary.entries
        if wid < len(entries) and entries[wid].form == node[2]:
            return f"{node[0]} in_class={entries[wid].in_class:f}"
        if node[2].isdigit():  # a grammar's category
            return node[0]
        raise DecodeError(
            f"julius's word {wid} is {node[2]}, but not in its dictionary as it is now"
        )

    def align(self, samples: Samples, words: Sequence[str], decoded: Decoded) -> Alignment | None:
        """A second Julius decodes with a grammar of the one sentence. Its scores are absolute."""
        if "_dictionary" not in vars(self) and self._has("-forcedict"):
            self.start()  # only Julius can tell which entries its acoustic model lacks
        grammar = self._lexicon.grammar(words, self.lm_scale)
        if grammar is None:
            return None
        with self._scope.watch(self._allowance(len(samples))):
            folder = self._scope.folder
            (folder / "sentence.dfa").write_text(grammar.automaton)
            (folder / "sentence.dict").write_text(grammar.dictionary)
            (folder / "list").write_bytes(os.fsencode(self._write_wav(dithered(samples))) + b"\n")
            kept = [o for o in self._options if o.name not in julius_alignment.LEFT_OUT]
            files = ["-dfa", "sentence.dfa", "-v", "sentence.dict", "-filelist", "list"]
            command = [*self._command(kept), *files, *julius_alignment.OPTIONS]
            if not self._has("-iwsp"):
                # In a grammar, Julius would score the pauses and then leave them out of the answer.
                command += ["-spmodel", "none"]
            log = self._scope.run(command, folder)
        stated = {line[0].split()[1]: int(line[1]) for line in _FRAMING.finditer(log)}
        frame = stated.get(b"shift", 160) / self.rate
        offset = frame * (stated.get(b"splicing", 1) - 1) / 2
        return grammar.read(log.decode("latin-1"), frame, offset)

    def heading(self, id: str) -> bytes:
        return f"Stat: adin_file: input speechfile: {id}.wav\n".encode()

    def _command(self, options: Sequence[Option]) -> list[str]:
        given = (part for option in options for part in (option.name, *option.values))
        return [self._program, "-nosectioncheck", *given, *_ALWAYS]

    def _has(self, name: str) -> bool:
        return any(option.name == name for option in self._options)

    def _last(self, name: str) -> Option | None:
        return jconfs.last(self._options, name)

    def _dictionary_parts(self) -> list[bytes]:
        """The dictionaries and single entries, in the order in which Julius loads them."""

        def added(name: str) -> list[str]:
            return [o.values[0] for o in reversed(self._options) if o.name == name and o.values]

        paths = [Path(name) for name in (*added("-v"), *added("-w"), *added("-adddict"))]
        paths += [path for path in self._files if path.suffix == ".dict" and path not in paths]
        entries = added("-addentry")
        if self._has("-iwspword"):
            entries += added("-iwspentry")[:1] or ["<UNK> [sp] sp sp"]
        return [*map(unpacked, paths), *map(os.fsencode, entries)]

    @cached_property
    def _codec(self) -> str:
        """Julius passes on its dictionary's bytes. One utterance is too short to tell them by."""
        return self._given_encoding or encoding_of(b"\n".join(self._dictionary_parts()))

    @cached_property
    def _dictionary(self) -> Dictionary:
        texts = [as_text(part, self._codec) for part in self._dictionary_parts()]
        return Dictionary(texts, self._skipped)

    @cached_property
    def _lexicon(self) -> julius_alignment.Lexicon:
        head, tail, pause = (
            option.values[0] if (option := self._last(name)) else default
            for name, default in (("-silhead", "<s>"), ("-siltail", "</s>"), ("-spmodel", "sp"))
        )
        return julius_alignment.Lexicon(self._dictionary.entries, head, tail, pause)

    def _text(self, log: bytes) -> str:
        start = log.find(b"\n", max(0, log.find(b"input speechfile:")))
        return as_text(log[start:], self._codec).replace("\r\n", "\n")


@contextmanager
def _advised() -> Iterator[None]:
    try:
        yield
    except SetupError as error:
        if "words failed out of" not in str(error):
            raise
        raise SetupError(
            f"{error}\nto go on without those words, add --julius -forcedict"
        ) from None


def dithered(samples: Samples) -> Samples:
    """Fill runs of zeros with the faintest noise: Julius cuts them out, or else crashes on them."""
    edges = np.flatnonzero(np.diff(samples == 0, prepend=False, append=False)).reshape(-1, 2)
    runs = edges[edges[:, 1] - edges[:, 0] >= _ZERO_RUN]
    if len(runs):
        samples = samples.copy()
        noise = np.random.default_rng(0)
        for start, end in runs:
            samples[start:end] = noise.choice((-2, -1, 1, 2), end - start)
    return samples
