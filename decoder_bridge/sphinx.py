"""PocketSphinx, with its English models unless others are named.

It searches in three passes, with the LM weights `lw`, `fwdflatlw` and `bestpathlw`. `lm_scale` is
the last, which chooses the answer, and the others keep their ratios to it. Each pass scales the
log of the insertion probability `wip` along with its weight, and the conversion undoes that.

Its acoustic scores are relative to the best senone that the search looked at in each frame, so
an alignment's score cannot be set beside a lattice's. We align the 1-best as well, and carry
over the difference between the two alignments.
"""

from __future__ import annotations

import json
import math
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from decoder_bridge.base import (
    Alignment,
    Decoded,
    Decoder,
    LanguageModel,
    Samples,
    TimedWord,
    files_at,
)
from decoder_bridge.errors import SetupError
from decoder_bridge.process import START_SECONDS

_FILLER = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|\(NULL\)")
_VARIANT = re.compile(r"\(\d+\)$")
_FILE_OPTIONS = {
    "hmm", "dict", "fdict", "lm", "lmctl", "jsgf", "fsg", "kws", "allphone", "mllr", "lda", "mdef",
    "mean", "var", "tmat", "mixw", "sendump", "featparams",
}  # fmt: skip
# The passes that prune follow lm_scale down only to this share of their own weights. With a weak
# LM their beams hold nearly every word, and a few seconds of speech take minutes.
_LEAST_SHARE = 0.75
_BUNDLED_WEIGHTS = 8.0, -12.0  # the LM scale and word penalty that did best on LibriSpeech
_BLOCK_SECONDS = 0.2
_PRIMING_SECONDS = 2.0


class PocketSphinx(Decoder):
    """The embedded decoder.

    Args:
        hmm, dictionary, lm: The acoustic model's folder, the pronunciations and the LM.
        options: Any other settings, by PocketSphinx's names, such as `{"beam": 1e-60}`.
        folder: Where the files that `options` name are looked for.

    Attributes:
        lm: The LM's file, or None if it searches a grammar.
        dictionary: The file of its pronunciations.
    """

    name = "pocketsphinx"
    suffix = ".slf"
    has_lm_scores = False
    model_key = "hmm"

    def __init__(
        self,
        *,
        hmm: Path | None = None,
        dictionary: Path | None = None,
        lm: Path | None = None,
        options: Mapping[str, bool | int | float | str] | None = None,
        lm_scale: float | None = None,
        word_penalty: float | None = None,
        timeout: float | None = None,
        folder: Path = Path(),
    ) -> None:
        files = {"hmm": hmm, "dict": dictionary, "lm": lm}
        self._settings: dict[str, Any] = {
            key: os.path.abspath(folder / str(value)) if key in _FILE_OPTIONS else value
            for key, value in (options or {}).items()
        }
        self._settings |= {key: os.path.abspath(path) for key, path in files.items() if path}
        config = _checked(self._settings)
        self._files = [Path(path) for key, path in config.items() if key in _FILE_OPTIONS and path]
        self.lm = Path(config["lm"]) if config["lm"] else None
        self.dictionary = Path(config["dict"] or "")
        ratio = config["bestpathlw"] / config["lw"]
        super().__init__(
            int(config["samprate"]),
            config["bestpathlw"] if lm_scale is None else lm_scale,
            math.log(config["wip"]) * ratio if word_penalty is None else word_penalty,
            timeout,
        )
        if lm_scale is not None:
            followed = max(lm_scale, _LEAST_SHARE * config["bestpathlw"])
            for key in ("lw", "fwdflatlw"):
                self._settings[key] = config[key] * followed / config["bestpathlw"]
            self._settings["bestpathlw"] = self.lm_scale
            ratio *= lm_scale / followed
        if word_penalty is not None:
            if abs(word_penalty / ratio) > 85:  # it keeps wip in a 32-bit float
                raise SetupError(f"pocketsphinx takes a word_penalty within ±{85 * ratio:.0f}")
            self._settings["wip"] = math.exp(word_penalty / ratio)
        self._as_bundled = (
            lm_scale is None and word_penalty is None and not {"hmm", "lm"} & self._settings.keys()
        )
        self._primed = self._speaking = False

    def language_model(self) -> LanguageModel | None:
        if self.lm is None:
            return None
        options = {"model": self.lm} if "lm" in self._settings else {}
        weights = _BUNDLED_WEIGHTS if self._as_bundled else (self.lm_scale, self.word_penalty)
        return LanguageModel(self.name, "pocketsphinx", options, weights)

    def command_line(self) -> list[str]:
        pairs = ((f"-{key}", str(value)) for key, value in sorted(self._settings.items()))
        return [self.name, *(part for pair in pairs for part in pair)]

    def _model_files(self) -> Iterator[Path]:
        from pocketsphinx import _pocketsphinx

        yield Path(_pocketsphinx.__file__)
        for path in self._files:
            yield from files_at(path)

    def start(self) -> None:
        if not self._speaking:  # a death in mid-utterance loses audio, and has to be reported
            self._scope.close_if_dead()
        if self._scope.server is None:
            self._primed = self._speaking = False
            script = Path(__file__).with_name("sphinx_server.py")
            arguments = [json.dumps(self._settings), str(self._scope.folder / "lattice")]
            with self._scope.watch(START_SECONDS, SetupError):
                self._scope.serve([sys.executable, "-P", str(script), *arguments])
                self._scope.receive()

    def decode(self, samples: Samples) -> Decoded:
        self._primed = False
        return self._decoded(self._ask("decode", samples))

    def align(self, samples: Samples, words: Sequence[str], decoded: Decoded) -> Alignment | None:
        if decoded.best is None or decoded.acoustic is None:
            return None
        best = [word.form for word in decoded.best if word.shown != ""]
        given = self._ask("align", samples, words=list(words))
        anchor = given if best == list(words) else given and self._ask("align", samples, words=best)
        if not anchor:
            return None
        acoustic = decoded.acoustic + given["acoustic"] - anchor["acoustic"]
        return Alignment(tuple((word,) for word in _timed(given["words"])), acoustic)

    def feed(self, samples: Samples) -> str | None:
        """Search while the speech arrives, with a running cepstral mean.

        The mean carries on between utterances, so scores differ a little from `decode`'s.
        """
        self.start()
        waiting = np.concatenate([*self._fed, samples])
        self._fed, text = [], None
        if not self._primed and len(waiting) >= (size := int(_PRIMING_SECONDS * self.rate)):
            self._prime(waiting[:size])
        # The mean moves between calls, so fixed blocks keep the caller's chunks out of the result.
        while self._primed and len(waiting) >= (size := int(_BLOCK_SECONDS * self.rate)):
            text, waiting = self._ask("feed", waiting[:size]), waiting[size:]
        self._fed = [waiting]
        return text

    def finish(self) -> Decoded:
        self.start()
        waiting, self._fed = np.concatenate([np.zeros(0, np.int16), *self._fed]), []
        if not self._primed:
            self._prime(waiting)
        return self._decoded(self._ask("finish", waiting))

    def _prime(self, samples: Samples) -> None:
        self._ask("prime", samples)
        self._primed = True

    def _ask(self, method: str, samples: Samples, **arguments: Any) -> Any:
        self.start()
        request = json.dumps({"method": method, "size": samples.nbytes, **arguments})
        with self._scope.watch(self._allowance(len(samples))):
            self._scope.send(f"{request}\n".encode() + samples.tobytes())
            answer = json.loads(self._scope.receive())
            self._speaking = method == "feed"
            if method in ("decode", "finish") and answer["words"] is not None:
                answer["lattice"] = self._scope.read(self._scope.folder / "lattice")
        return answer

    def _decoded(self, answer: Mapping[str, Any]) -> Decoded:
        if answer["words"] is None:
            spotting = {"keyphrase", "kws"} & self._settings.keys()
            return Decoded(best=(), failure="no keyphrase was heard" if spotting else None)
        return Decoded(answer["lattice"], "slf", _timed(answer["words"]), answer["acoustic"])


def _timed(words: Sequence[tuple[str, float, float]]) -> tuple[TimedWord, ...]:
    return tuple(
        TimedWord("<sil>", "", *span)
        if _FILLER.fullmatch(word)
        else TimedWord(_VARIANT.sub("", word), None, *span)
        for word, *span in words
    )


def _checked(settings: Mapping[str, Any]) -> Any:
    """PocketSphinx's full configuration for these settings."""
    import difflib

    from pocketsphinx import Config

    known = list(Config())
    for key in settings.keys() - known:
        advice = "".join(f"; did you mean {x!r}?" for x in difflib.get_close_matches(key, known, 1))
        raise SetupError(f"pocketsphinx has no option {key!r}{advice}")
    try:
        config = Config(**settings)
    except (TypeError, ValueError, OverflowError) as error:
        raise SetupError(f"pocketsphinx refuses its options: {error}") from None
    for key, path in config.items():
        if key in _FILE_OPTIONS and path and not os.path.exists(path):
            raise SetupError(f"{path}: no such file or folder")
    if not min(config[key] for key in ("lw", "bestpathlw", "wip")) > 0:
        raise SetupError("pocketsphinx's lw, bestpathlw and wip must be above 0")
    return config
