"""Live recognition: its pace with real decoders, and its memory over two hours. Linux only.

python -m benchmarks.live [english] [japanese] [refined] [push] [memory] [decoder-memory]

Audio is fed as fast as it is taken. Delays are those of one core that does nothing else: a clock
waits for each chunk's time to come, and then advances by the CPU time that the chunk took.
`push` is the exception: it plays its audio in real time, and reads the wall clock.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.bridge import CHAPTER, CLIPS
from benchmarks.english import ENGLISH
from benchmarks.harness import DATA, made, print_table
from benchmarks.japanese import JAPANESE
from benchmarks.japanese_audio import jsut_audio
from benchmarks.julius_models import japanese_jconf
from benchmarks.systems.best import fourgram
from benchmarks.systems.mixture import topics
from decoder_bridge.base import Decoded, Decoder, Samples
from prosody.audio import RATE, read_audio
from rescore import Config, Part, Rescorer, read_transcripts, run, score
from rescore.config.settings import as_decoder
from rescore.decoding.decoders import make_decoder, to_samples
from rescore.demo import lay_out
from rescore.io.reading import open_binary
from rescore.live.background import BackgroundSession
from rescore.live.events import Final, Lost
from rescore.live.session import Session
from rescore.lm.mixture.training import Topics, train_mixture
from rescore.metrics.normalisers import Normaliser
from rescore.result import Hypothesis

CHUNK = RATE // 20
MINUTES = 120


def _config(model: Path, decoder: Part, accent: float) -> Config:
    parts = {
        "topics": Part("mixture", {"model": model}, 9.5),
        "cache": Part("cache", {"model": model}, 6.0),
        "accent": Part("boundary", {}, accent),
    }
    return Config(components=parts, decoder=decoder, word_penalty=-6.0, causal=True)


def _english() -> Config:
    """Boundaries mean nothing in English, but are paid for all the same."""
    return _config(topics(ENGLISH), Part("pocketsphinx"), 1.0)


def _japanese() -> Config:
    def train(path: Path) -> None:
        train_mixture(JAPANESE.texts, Topics(by="file")).save(path)

    model = made(JAPANESE.folder / "domains.mix", train)
    return _config(model, Part("julius", {"jconf": japanese_jconf()}), 9.0)


def _children() -> list[int]:
    return [int(pid) for pid in Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()]


def _cpu(pids: Iterable[int]) -> float:
    return sum(time.clock_gettime(~pid << 3 | 2) for pid in pids)  # a process's own CPU clock


def _megabytes(pids: Iterable[int]) -> float:
    """Resident memory that is no file's. A mapped model's pages are shared, and can be dropped."""
    lines = (line for pid in pids for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon")) / 1024


def _joined(files: Sequence[Path]) -> Samples:
    return to_samples(np.concatenate([read_audio(path) for path in files]))


def _timed(session: Session, decoder: Decoder, samples: Samples) -> tuple[list[Final], list[str]]:
    """Play the samples. Returns the results, and the figures for the table."""
    finish, lattice_at, children = decoder.finish, [0.0], _children()

    def noted() -> Decoded:
        decoded = finish()
        lattice_at[0] = time.process_time()
        return decoded

    decoder.finish = noted  # type: ignore[method-assign]
    began, clock = (time.process_time(), _cpu(children)), 0.0
    finals, shares, delays = [], [], []
    for at in range(0, len(samples) + CHUNK, CHUNK):
        before = time.process_time() + _cpu(children)
        events = session.push(samples[at : at + CHUNK]) if at < len(samples) else session.finish()
        now = time.process_time()
        clock = max(clock, (at + CHUNK) / RATE) + now + _cpu(children) - before
        for event in events:
            if isinstance(event, Lost):
                sys.exit(event.cause)
            if isinstance(event, Final) and event.start is not None and event.end is not None:
                finals.append(event)
                shares.append((now - lattice_at[0]) / (event.end - event.start))
                delays += [clock - (word.end or 0) for word in event.result.words[-1:]]
    ours, theirs = time.process_time() - began[0], _cpu(children) - began[1]
    return finals, [
        f"{len(samples) / RATE:.0f} s, {len(finals)} segments",
        f"{np.median(shares):.2%}, {np.percentile(shares, 95):.2%}",
        f"{np.median(delays):.2f} s, {np.percentile(delays, 95):.2f} s",
        f"{(ours + theirs) * RATE / len(samples):.2f}",
        f"{ours / (ours + theirs):.1%}",
    ]


def pace(config: Config, files: Sequence[Path], text: Path) -> None:
    samples, decoder = _joined(files), make_decoder(config.decoder)
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(audio := Path(folder, "live.wav"), samples, RATE)
        with Session(config, decoder=decoder, save=Path(folder, "saved")) as session:
            finals, figures = _timed(session, decoder, samples)
        offline = [
            result.text for result in run(Path(folder, "saved"), replace(config, audio=audio))
        ]
    same = sum(final.result.text == text for final, text in zip(finals, offline, strict=True))
    said = read_transcripts(text)
    reference = {"all": " ".join(word for path in files for word in said[path.stem])}
    first = " ".join(Hypothesis(words=final.result.first_pass or ()).text for final in finals)
    rates = [score(reference, {"all": words}).total.rate for words in (first, " ".join(offline))]
    names = (
        "Audio",
        "Lattice to result, of the segment's length: median, 95th percentile",
        "End of speech to result: median, 95th percentile",
        "CPU time over audio time, decoder included",
        "Our share of that",
        "Segments with the words of an offline causal run",
        "Word errors: the decoder's, ours",
    )
    figures += [f"{same} of {len(finals)}", f"{rates[0]:.1%}, {rates[1]:.1%}"]
    print_table(("", decoder.name), zip(names, figures, strict=True))


def refined() -> None:
    """Julius alone, and with each of its segments refined by Whisper."""
    if not (folder := jsut_audio()):
        sys.exit("this needs JSUT's audio: set RESCORE_JSUT")
    said = read_transcripts(DATA / "japanese/jsut/text")
    ids, quiet = list(said)[:20], np.random.default_rng(0).integers(-2, 3, RATE, np.int16)
    samples = np.concatenate([x for id in ids for x in (_joined([folder / f"{id}.wav"]), quiet)])
    reference = {"all": " ".join(word for id in ids for word in said[id])}
    julius = Part("julius", {"jconf": japanese_jconf()})
    whisper = Part("whisper", {"language": "ja", "threads": 1})
    rows = []
    for parts in ([julius], [julius, whisper]):
        config = Config(decoder=as_decoder(parts)).override(lm=fourgram(JAPANESE))
        with Session(config, decoder=(decoder := make_decoder(config.decoder))) as session:
            finals, (_, _, delay, load, _) = _timed(session, decoder, samples)
        heard = {"all": " ".join(final.result.text for final in finals)}
        rate = score(reference, heard, Normaliser("ja-full", "char")).total.rate
        rows.append([decoder.name, delay, load, f"{rate:.1%}"])
    delays = "End of speech to result: median, 95th percentile"
    print_table(["Decoders", delays, "CPU time over audio time", "Character errors"], rows)


def _played(session: Session, samples: Samples, size: int, paced: bool) -> tuple[list, list[str]]:
    """Push as a sound card would. Returns the words with their times, and the table's figures."""
    events, took, late, began = [], [], [], time.perf_counter()
    with session:
        for at in range(0, len(samples), size):
            chunk, due = samples[at : at + size], began + at / RATE
            time.sleep(max(0.0, due - time.perf_counter()) if paced else 0)
            before = time.perf_counter()
            ready = session.push(chunk)
            took.append(time.perf_counter() - before)
            late.append(before - due)
            events += ready
        events += session.finish()
    median, most, worst = 1000 * np.percentile(took, [50, 99, 100])
    return [event.result.words for event in events if isinstance(event, Final)], [
        f"{median:.3f}, {most:.3f}, {worst:.1f} ms",
        f"{most / 1000 / (size / RATE):.2%}",
        f"{1000 * np.percentile(late, 99):.1f} ms" if paced else "",
    ]


def push() -> None:
    """Chunks of 20 ms, to a blocking session and to one in the background."""
    rescorer, samples, size = Rescorer(_english()), _joined(CHAPTER)[: 60 * RATE], RATE // 50
    words, blocking = _played(Session(rescorer), samples, size, paced=False)
    found, background = _played(BackgroundSession(rescorer), samples, size, paced=True)
    same = sum(one == other for one, other in zip(words, found, strict=True))
    names = (
        "One push: median, 99th percentile, longest",
        "That percentile over the chunk's length",
        "How late the pushing thread wakes, 99th percentile",
        "Segments with the blocking form's words, times and confidences",
    )
    columns = names, [*blocking, ""], [*background, f"{same} of {len(words)}"]
    print_table(("", "Session", "BackgroundSession"), zip(*columns, strict=True))


class _Replay(Decoder):
    """Answers with one stored lattice after another, so that new words keep coming."""

    name = "stored lattices"

    def __init__(self) -> None:
        super().__init__(RATE, 10.0, 0.0, None)
        self._paths = cycle(sorted((DATA / "english" / "long").glob("*/lat/*")))

    def decode(self, samples: Samples) -> Decoded:
        with open_binary(next(self._paths)) as file:
            return Decoded(file.read())

    def command_line(self) -> list[str]:
        return []

    def _model_files(self) -> list[Path]:
        return []


def _minutes() -> Iterator[Samples]:
    chapter = _joined(CHAPTER)
    for minute in range(MINUTES):
        yield chapter.take(np.arange(minute * 60 * RATE, (minute + 1) * 60 * RATE), mode="wrap")


def memory(decoder: Decoder) -> None:
    rows, segments = [], 0
    with Session(Rescorer(_english()), decoder=decoder) as session:
        for minute, samples in enumerate(_minutes(), 1):
            for second in samples.reshape(60, -1):
                segments += sum(isinstance(event, Final) for event in session.push(second))
            if minute in (10, 30, 60, 90, MINUTES):
                ours, theirs = _megabytes([os.getpid()]), _megabytes(_children())
                rows.append((minute, segments, f"{ours:.1f}", f"{theirs:.1f}"))
    print_table(("Minutes", "Segments", "Our MB", f"MB of {decoder.name}"), rows)


def decoder_memory() -> None:
    """The real PocketSphinx, made cheap with the demo's few words and a coarse search."""
    with tempfile.TemporaryDirectory() as folder:
        lay_out(example := Path(folder, "example"))
        coarse = {"ds": 4, "topn": 1, "maxhmmpf": 150, "maxwpf": 5, "fwdflat": False}
        memory(make_decoder(Part("pocketsphinx", {"lm": example / "lm.arpa", "options": coarse})))


def main() -> None:
    parts = {
        "english": lambda: pace(_english(), CHAPTER, CHAPTER[0].with_name("text")),
        "japanese": lambda: pace(_japanese(), CLIPS[:30], CLIPS[0].parent.with_name("text")),
        "refined": refined,
        "push": push,
        "memory": lambda: memory(_Replay()),
        "decoder-memory": decoder_memory,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
