"""Julius, as a long-lived child that takes file names on one pipe and answers on another.

The user's jconf gives the models and the search. Options that would open a socket or a
microphone, cut or strip the audio, hide the log or write files are left out. Julius takes one
file at a time, and each answer is read to its end, so graphs are never paired by counting.
Its scores are log10: the LM weight carries over as it is, and the penalty is divided by ln 10.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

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
from decoder_bridge.jconf import Option, model_files, read_jconf
from decoder_bridge.process import START_SECONDS

LN_10 = math.log(10)
_READY = b"------"  # printed and flushed whenever Julius is about to ask for a file
_LEFT_OUT = {
    "-module", "-outcode", "-noxmlescape", "-input", "-adport", "-NA", "-filelist", "-48",
    "-record", "-outfile", "-outprobout", "-cmnsave", "-logfile", "-nolog", "-quiet", "-demo",
    "-debug", "-callbackdebug", "-progout", "-charconv", "-nocharconv", "-kanji", "-check",
    "-cutsilence", "-pausesegment", "-spsegment", "-realtime", "-force_realtime", "-fvad",
    "-1pass", "-nolattice", "-confnet", "-lattice", "-graphout", "-nostrip", "-separatescore",
}  # fmt: skip
_ALWAYS = ("-input", "rawfile", "-nostrip", "-nocutsilence", "-separatescore")
# -lattice alone gives a thin graph, and its default merging of nodes blurs their scores.
_UNLESS_SET = {"-graphrange": "-1", "-n": "100"}
_ZERO_RUN = 16


class Julius(Decoder):
    """Julius 4 with the user's jconf.

    Args:
        program: The executable.
        rate: The acoustic model's sampling rate, if the jconf does not state it.
        encoding: The dictionary's, if it is not UTF-8, EUC-JP or Shift_JIS.
        folder: Where a `program` with a slash in its name is looked for.
    """

    name = "julius"
    suffix = ".log"

    def __init__(
        self,
        *,
        jconf: Path,
        program: str = "julius",
        rate: int | None = None,
        encoding: str | None = None,
        lm_scale: float | None = None,
        word_penalty: float | None = None,
        timeout: float | None = None,
        folder: Path = Path(),
    ) -> None:
        self._program = find_program(program, folder)
        self._options = [o for o in read_jconf(jconf) if o.name not in _LEFT_OUT]
        self._files = list(model_files(self._options))
        self._given_encoding = encoding
        if sum(option.name == "-SR" for option in self._options) > 1:
            raise SetupError(f"{jconf}: it has several recognisers (-SR); keep one")
        weight, penalty = self._numbers("-lmp2", 2) or (8.0, -2.0)
        super().__init__(
            rate or self._stated_rate(),
            weight if lm_scale is None else lm_scale,
            penalty * LN_10 if word_penalty is None else word_penalty,
            timeout,
        )
        self._reweighted = lm_scale is not None or word_penalty is not None
        self._weights_line = b""

    def command_line(self) -> list[str]:
        added = [x for item in _UNLESS_SET.items() if not self._has(item[0]) for x in item]
        if self._reweighted:
            weights = (f"{self.lm_scale:.6f}", f"{self.word_penalty / LN_10:.6f}")
            added += ["-lmp", *weights, "-lmp2", *weights]
        return [*self._command(self._options), "-lattice", *added]

    def _model_files(self) -> Iterator[Path]:
        yield from (Path(self._program), *self._files)

    def language_model(self) -> LanguageModel | None:
        for option in filter(None, map(self._last, ("-d", "-nrl", "-nlr"))):
            model = {"model": Path(option.values[0]), "backward": option.name == "-nrl"}
            return LanguageModel(self.name, "ngram", model)
        return None

    def start(self) -> None:
        self._scope.close_if_dead()
        if self._scope.server is not None:
            return
        with self._scope.watch(START_SECONDS, SetupError):
            self._scope.serve(self.command_line())
            banner = self._scope.receive(_READY)
            stated = re.search(rb"sampling freq\. = (\d+)", banner)
            if stated and int(stated[1]) != self.rate:
                cure = f"set rate: {int(stated[1])} for the decoder"
                raise SetupError(f"julius's model does not take {self.rate} Hz: {cure}")
        # The graph's reader needs the weights, and the banner rounds them to one decimal.
        line = re.search(rb".*\(-lmp2\).*\n", banner)
        self._weights_line = line[0] if line else b""
        if line and (self._reweighted or self._has("-lmp2")):
            exact = (self.lm_scale, self.word_penalty / LN_10)
            self._weights_line = b"\t(-lmp2) pass2 LM weight = %f  ins. penalty = %f\n" % exact

    def decode(self, samples: Samples) -> Decoded:
        self.start()
        with self._scope.watch(self._allowance(len(samples))):
            self._scope.send(os.fsencode(self._write_wav(_dithered(samples))) + b"\n")
            log = self._text(self._scope.receive(_READY))
        forms = re.search(r"^wseq1: (.*)$", log, re.MULTILINE)
        if forms is None:
            return Decoded(best=())
        score = re.search(r"^score1: \S+ \(AM: (-[\d.]+)", log, re.MULTILINE)
        # Left out: the scratch file's name, and the graph's picture, which is most of the bytes.
        log = log[log.index("\nsentence1:") + 1 :].partition("-" * 26 + " begin wordgraph show")[0]
        return Decoded(
            self._weights_line + log.encode(),
            "julius",
            tuple(TimedWord(form) for form in forms[1].split(" ") if form),
            float(score[1]) * LN_10 if score else None,
        )

    def align(self, samples: Samples, words: Sequence[str], decoded: Decoded) -> Alignment | None:
        """A second Julius decodes with a grammar of the one sentence. Its scores are absolute."""
        grammar = self._lexicon.grammar(words)
        if grammar is None:
            return None
        with self._scope.watch(self._allowance(len(samples))):
            folder = self._scope.folder
            (folder / "sentence.dfa").write_text(grammar.automaton)
            (folder / "sentence.dict").write_text(grammar.dictionary)
            (folder / "list").write_bytes(os.fsencode(self._write_wav(_dithered(samples))) + b"\n")
            kept = [o for o in self._options if o.name not in julius_alignment.LEFT_OUT]
            files = ["-dfa", "sentence.dfa", "-v", "sentence.dict", "-filelist", "list"]
            command = [*self._command(kept), *files, *julius_alignment.OPTIONS]
            if not self._has("-iwsp"):
                # In a grammar, Julius would score the pauses and then leave them out of the answer.
                command += ["-spmodel", "none"]
            log = self._scope.run(command, folder)
        (shift,) = self._numbers("-fshift", 1) or (160.0,)
        return grammar.read(log.decode("latin-1"), shift / self.rate)

    def heading(self, id: str) -> bytes:
        return f"Stat: adin_file: input speechfile: {id}.wav\n".encode()

    def _command(self, options: Sequence[Option]) -> list[str]:
        given = (part for option in options for part in (option.name, *option.values))
        return [self._program, "-nosectioncheck", *given, *_ALWAYS]

    def _has(self, name: str) -> bool:
        return any(option.name == name for option in self._options)

    def _last(self, name: str) -> Option | None:
        return next((o for o in reversed(self._options) if o.name == name and o.values), None)

    def _numbers(self, name: str, count: int) -> tuple[float, ...]:
        option = self._last(name)
        if option is None:
            return ()
        try:
            return tuple(float(option.values[i]) for i in range(count))
        except (ValueError, IndexError):
            raise SetupError(f"{option.origin}: {name} takes {count} number(s)") from None

    def _stated_rate(self) -> int:
        if frequency := self._numbers("-smpFreq", 1):
            return int(frequency[0])
        period = self._numbers("-smpPeriod", 1)
        return round(1e7 / period[0]) if period and period[0] else 16000

    @cached_property
    def _dictionary(self) -> bytes:
        paths = [Path(o.values[0]) for o in self._options if o.name in ("-v", "-adddict", "-w")]
        paths += [path for path in self._files if path.suffix == ".dict" and path not in paths]
        return b"\n".join(map(julius_alignment.unpacked, paths))

    @cached_property
    def _codec(self) -> str:
        """Julius passes on its dictionary's bytes. One utterance is too short to tell them by."""
        names = [self._given_encoding] if self._given_encoding else ["utf-8", "euc_jp", "cp932"]
        for name in names:
            try:
                self._dictionary.decode(name)
            except (UnicodeDecodeError, LookupError):
                continue
            return name
        raise SetupError(
            f"julius's dictionary is not in {' or '.join(names)}: set the decoder's encoding"
        )

    @cached_property
    def _lexicon(self) -> julius_alignment.Lexicon:
        head, tail, pause = (
            option.values[0] if (option := self._last(name)) else default
            for name, default in (("-silhead", "<s>"), ("-siltail", "</s>"), ("-spmodel", "sp"))
        )
        return julius_alignment.Lexicon(self._dictionary.decode(self._codec), head, tail, pause)

    def _text(self, log: bytes) -> str:
        start = log.find(b"\n", max(0, log.find(b"input speechfile:")))
        try:
            return log[start:].decode(self._codec).replace("\r\n", "\n")
        except UnicodeDecodeError as error:
            byte = error.object[error.start]
            raise DecodeError(f"julius printed byte 0x{byte:02X}, not {self._codec}") from None


def _dithered(samples: Samples) -> Samples:
    """Fill runs of zeros with the faintest noise: Julius cuts them out, or else crashes on them."""
    edges = np.flatnonzero(np.diff(samples == 0, prepend=False, append=False)).reshape(-1, 2)
    runs = edges[edges[:, 1] - edges[:, 0] >= _ZERO_RUN]
    if len(runs):
        samples = samples.copy()
        noise = np.random.default_rng(0)
        for start, end in runs:
            samples[start:end] = noise.choice((-2, -1, 1, 2), end - start)
    return samples
