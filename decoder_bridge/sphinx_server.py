"""The process in which PocketSphinx runs, so that its crashes are not ours.

It is run as a script, with the settings as JSON. A request is a line of JSON and then `size`
bytes of samples; the answer is a line of JSON.
"""

from __future__ import annotations

import json
import math
import sys
from functools import cached_property
from typing import Any

_SEARCH_UNIT = 1024  # inside a search, scores are shifted right by ten bits


class Server:
    def __init__(self, settings: dict[str, Any], lattice_path: str) -> None:
        self.settings = settings
        self.lattice_path = lattice_path
        self.decoder = self._load()
        self.speaking = False

    def decode(self, audio: bytes) -> dict[str, Any]:
        _whole(self.decoder, audio)
        return self._answer()

    def prime(self, audio: bytes) -> None:
        """Begin a stream from the cepstral mean of this audio, and not from the model's guess."""
        search = self.decoder.current_search()
        # The mean comes only with a search, so make that a search for nothing.
        self.decoder.add_fsg("_prime", self.decoder.create_fsg("_prime", 0, 1, [(0, 1, 1.0)]))
        self.decoder.activate_search("_prime")
        _whole(self.decoder, audio)
        mean = self.decoder.get_cmn()
        self.decoder.activate_search(search)
        self.decoder.reinit_feat()
        if "nan" not in mean:
            self.decoder.set_cmn(mean)

    def feed(self, audio: bytes) -> str:
        if not self.speaking:
            self.decoder.start_utt()
            self.speaking = True
        if audio:
            self.decoder.process_raw(audio)
        hypothesis = self.decoder.hyp()
        return str(hypothesis.hypstr) if hypothesis else ""

    def finish(self, audio: bytes) -> dict[str, Any]:
        self.feed(audio)
        self.decoder.end_utt()
        self.speaking = False
        return self._answer()

    def align(self, audio: bytes, words: list[str]) -> dict[str, Any] | None:
        if not words or not all(map(self.aligner.lookup_word, words)):
            return None
        self.aligner.set_align_text(" ".join(words))
        _whole(self.aligner, audio)
        found = self.aligner.hyp()
        if found is None or len(found.hypstr.split()) != len(words) or not found.score:
            return None
        acoustic = math.log(found.score) * _SEARCH_UNIT
        return {"words": self._words(self.aligner), "acoustic": acoustic}

    @cached_property
    def aligner(self) -> Any:
        """Scores every senone, so that two alignments of the same audio are normalised alike.

        With lw at 1 a silence costs what it does in a lattice, and with wip at 1 a word is free.
        """
        wide = dict.fromkeys(("beam", "wbeam", "pbeam"), 1e-120)
        return self._load(lm=None, compallsen=True, bestpath=False, lw=1.0, wip=1.0, **wide)

    def _load(self, **changes: Any) -> Any:
        from pocketsphinx import Decoder

        return Decoder(**{"loglevel": "ERROR", **self.settings, **changes})

    def _answer(self) -> dict[str, Any]:
        # With no energy in any frame the cepstral mean is NaN, and the search's answer arbitrary.
        if not self.decoder.hyp() or "nan" in self.decoder.get_cmn():
            return {"words": None}
        if (lattice := self.decoder.get_lattice()) is None:  # keyphrase and phone searches
            words = _in_sequence(self._words(self.decoder))
            with open(self.lattice_path, "w", encoding="utf-8") as file:
                file.write(_one_path(words))
            return {"words": words or None, "acoustic": None}
        lattice.write_htk(self.lattice_path)
        # The last node has no link out of it, so the lattice leaves its score out.
        scores = [segment.ascore for segment in self.decoder.seg()][:-1]
        acoustic = sum(map(math.log, scores)) if all(scores) else None
        return {"words": self._words(self.decoder), "acoustic": acoustic}

    @staticmethod
    def _words(decoder: Any) -> list[tuple[str, float, float]]:
        rate = decoder.config["frate"]
        return [(s.word, s.start_frame / rate, (s.end_frame + 1) / rate) for s in decoder.seg()]


def _in_sequence(found: list[tuple[str, float, float]]) -> list[tuple[str, float, float]]:
    """Detections as words in time order, with silence between. A phrase's words share its span."""
    words, now = [], 0.0
    for phrase, start, end in sorted(found, key=lambda item: item[1:]):
        if (start + end) / 2 < now:  # the same sound, spotted again from another frame
            continue
        if start > now:
            words.append(("<sil>", now, start))
        start, now = max(start, now), max(end, now)
        step = (now - start) / len(parts := phrase.split())
        words += [
            (word, round(start + i * step, 3), round(start + (i + 1) * step, 3))
            for i, word in enumerate(parts)
        ]
    return words


def _one_path(words: list[tuple[str, float, float]]) -> str:
    """The SLF lattice of these words alone."""
    lines = [f"VERSION=1.0\nN={len(words) + 1} L={len(words)}\nI=0 t=0"]
    lines += [f"I={i} t={end}" for i, (_, _, end) in enumerate(words, 1)]
    for i, (word, _, _) in enumerate(words):
        escaped = word.replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'J={i} S={i} E={i + 1} W="{escaped}" a=0')
    return "\n".join(lines) + "\n"


def _whole(decoder: Any, audio: bytes) -> None:
    decoder.reinit_feat()  # the noise estimate would carry over from the utterance before
    decoder.start_utt()
    if audio:
        decoder.process_raw(audio, full_utt=True)
    decoder.end_utt()


def main() -> None:
    try:
        server = Server(json.loads(sys.argv[1]), sys.argv[2])
    except (ImportError, RuntimeError, ValueError) as error:
        sys.exit(str(error))
    print("null", flush=True)
    while line := sys.stdin.buffer.readline():
        request = json.loads(line)
        method = getattr(server, request.pop("method"))
        audio = sys.stdin.buffer.read(request.pop("size"))
        print(json.dumps(method(audio, **request)), flush=True)


if __name__ == "__main__":
    main()
