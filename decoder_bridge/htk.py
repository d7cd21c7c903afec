"""HTK's HVite and HDecode, whose weights are already in our convention.

The options follow the HTK Book's descriptions of the two programs. HTK itself was not run.
Its config may pass files through filters, as in `HLANGMODFILTER = 'gunzip -c $.gz'` and
`HNETOFILTER = 'gzip -c > $.gz'`. A file then has a suffix on disk that its name here lacks.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from decoder_bridge.base import TimedWord
from decoder_bridge.command import Command, with_compression

_LABEL = re.compile(rb"^(\d+) (\d+) (\S+)", re.MULTILINE)
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2})|\\(.)")
_TICKS = 1e7  # HTK counts time in units of 100 ns


class Htk(Command):
    """HVite or HDecode, run once for each utterance.

    Args:
        config: HTK's configuration. It must code WAV files (`SOURCEFORMAT = WAV`).
        hmms: The model files (`-H`).
        lm: HVite's word network, or HDecode's ARPA file (`-w`).
        dictionary, hmm_list: The two files that end either program's command line.
        options: Further arguments, such as `["-t", 250]`.
    """

    suffix = ".slf"
    model_key = "config"

    def __init__(
        self,
        *,
        config: Path,
        hmms: Sequence[Path],
        lm: Path,
        dictionary: Path,
        hmm_list: Path,
        program: str = "HVite",
        options: Sequence[str | int | float] = (),
        encoding: str | None = None,
        rate: int = 16000,
        lm_scale: float = 10.0,
        word_penalty: float = 0.0,
        timeout: float | None = None,
        folder: Path = Path(),
    ) -> None:
        def literal(path: Path) -> str:
            return str(path.absolute()).replace("{", "{{").replace("}", "}}")

        # HVite keeps competing words only if it has several tokens in each state.
        tokens = ["-n", "8", "1"] if "hvite" in program.lower() and "-n" not in options else []
        command = [
            *(program, "-C", literal(config), "-w", literal(lm)),
            *(part for path in hmms for part in ("-H", literal(path))),
            *("-S", "{list}", "-l", "{output}", "-i", "{best}", "-z", "lat", *tokens),
            *("-s", "{lm_scale}", "-p", "{word_penalty}", *map(str, options)),
            *(literal(dictionary), literal(hmm_list)),
        ]
        super().__init__(
            command=command,
            format="slf",
            encoding=encoding,
            models=[config, *map(with_compression, (*hmms, lm, dictionary, hmm_list))],
            rate=rate,
            lm_scale=lm_scale,
            word_penalty=word_penalty,
            timeout=timeout,
            folder=folder,
        )

    def _read_best(self, data: bytes) -> tuple[TimedWord, ...]:
        return tuple(
            TimedWord(self._word(name), None, int(start) / _TICKS, int(end) / _TICKS)
            for start, end, name in _LABEL.findall(data)
        )

    def _word(self, name: bytes) -> str:
        if len(name) > 2 and name[0] == name[-1] and name[0] in b"\"'":
            name = name[1:-1]
        plain = _ESCAPE.sub(lambda match: match[2] or bytes([int(match[1], 8)]), name)
        return plain.decode(self.encoding or "utf-8")
