"""The server under load, as `rescore serve` on loopback. Linux only.

python -m benchmarks.server [together] [memory]

The decoder is the real PocketSphinx, made cheap with the demo's few words and a coarse search, and
the speech is the demo's clip. So this needs no data.
"""

from __future__ import annotations

import io
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import openai
import soundfile
from websockets.sync.client import connect

from benchmarks.harness import RESCORE, print_table
from rescore.demo import lay_out

CLIENTS, REQUESTS = 8, 1000
FORMATS = "json", "verbose_json", "srt", "vtt", "text"


class Served:
    """A running server, and the ways in which its clients ask."""

    def __init__(self, address: str, pid: int, example: Path) -> None:
        self.address, self.pid = address, pid
        self.speech, self.rate = soundfile.read(example / "kitchen-09.flac", dtype="int16")
        direct = openai.DefaultHttpxClient(trust_env=False)
        url = f"http://{address}/v1"
        self.client = openai.OpenAI(base_url=url, api_key="-", max_retries=0, http_client=direct)

    def upload(self, data: bytes, format: str = "json") -> Any:
        create: Any = self.client.audio.transcriptions.create
        try:
            return create(model="rescore", file=("talk", data), response_format=format)
        except openai.BadRequestError as error:
            return error.message

    def stream(self, samples: np.ndarray, hotwords: list[str]) -> list[str]:
        with connect(f"ws://{self.address}", proxy=None) as socket:
            socket.send(json.dumps({"config": {"sample_rate": self.rate, "hotwords": hotwords}}))
            pieces = [samples[at : at + 4000].tobytes() for at in range(0, len(samples), 4000)]
            return [(socket.send(each), str(socket.recv()))[1] for each in (*pieces, '{"eof":1}')]

    def encoded(self, samples: np.ndarray, format: str) -> bytes:
        soundfile.write(file := io.BytesIO(), samples, self.rate, format=format)
        return file.getvalue()

    def resources(self) -> tuple[str, str, int, int]:
        """Its private megabytes, those of each child on average, its open files and its threads."""

        def megabytes(pid: object) -> float:
            found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
            return int(found[1]) / 1024 if found else 0.0

        time.sleep(2)  # for the spare decoder to start
        threads = list(Path(f"/proc/{self.pid}/task").iterdir())
        children = [pid for thread in threads for pid in (thread / "children").read_text().split()]
        decoders = [size for size in map(megabytes, children) if size > 10]
        files = len(list(Path(f"/proc/{self.pid}/fd").iterdir()))
        each = f"{len(decoders)} of {np.mean(decoders):.1f}"
        return f"{megabytes(self.pid):.1f}", each, files, len(threads)


@contextmanager
def served() -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as name:
        lay_out(example := (folder := Path(name)) / "example")
        lm = str(example / "lm.arpa")
        search = {"ds": 4, "topn": 1, "maxhmmpf": 150, "maxwpf": 5, "fwdflat": False}
        decoder = {"type": "pocketsphinx", "lm": lm, "options": search}
        decoder["dictionary"] = str(_dictionary(example))
        parts = {"lm": {"type": "ngram", "model": lm}, "cache": {"type": "cache"}}
        (config := folder / "config.yaml").write_text(
            json.dumps({"decoder": decoder, "components": parts})
        )
        command = [*RESCORE, "serve", "--port", "0", "-c", str(config)]
        with (
            open(log := folder / "log", "w") as errors,
            subprocess.Popen(command, stderr=errors) as process,
        ):
            try:
                while not (found := re.search(r"ws://([\d.:]+)/", log.read_text())):
                    if process.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.1)
                yield Served(found[1], process.pid, example)
            finally:
                process.terminate()


def _dictionary(example: Path) -> Path:
    from pocketsphinx import Config

    words = set((example / "corpus.txt").read_text().split())
    with open(Config()["dict"]) as full:
        lines = [line for line in full if line.split()[0].split("(")[0] in words]
    (path := example / "words.dict").write_text("".join(lines))
    return path


def together() -> None:
    """Four uploads and four streams, each of other audio, alone and then all at once."""
    with served() as server:

        def ask(number: int) -> Any:
            samples = server.speech[2400 * number :]
            if number % 2:
                return server.stream(samples, ["leeks"] * (number % 4 == 1))
            return server.upload(server.encoded(samples, "FLAC"), FORMATS[number // 2])

        alone = list(map(ask, range(CLIENTS)))
        with ThreadPoolExecutor(CLIENTS) as threads:
            answers = [x for _ in range(3) for x in threads.map(ask, range(CLIENTS))]
    same = sum(answer == own for answer, own in zip(answers, 3 * alone, strict=True))
    rows = [
        ("Answers that differ from one another", f"{len(set(map(str, alone)))} of {CLIENTS}"),
        ("Answers equal to that client's alone", f"{same} of {len(answers)}"),
    ]
    print_table(("Eight clients at once, three times", ""), rows)


def memory() -> None:
    """Of twenty requests, one is a stream, one a broken file, and the rest WAV, FLAC and MP3."""
    with served() as server:

        def ask(number: int) -> None:
            samples = server.speech[7 * number :][: server.rate]
            if number % 20 == 0:
                server.stream(samples, [f"word{number}"])
            elif number % 20 == 10:
                assert "cannot be read" in server.upload(b"no audio" * number)
            else:
                data = server.encoded(samples, ("WAV", "FLAC", "MP3")[number % 3])
                assert "Error code" not in str(server.upload(data, FORMATS[number % 5]))

        rows, done = [], 0
        with ThreadPoolExecutor(CLIENTS) as threads:
            for count in (100, 250, 500, 750, REQUESTS):
                list(threads.map(ask, range(done, done := count)))
                rows.append((count, *server.resources()))
    print_table(("Requests", "The server's MB", "Decoders' MB", "Open files", "Threads"), rows)


def main() -> None:
    parts = {"together": together, "memory": memory}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
