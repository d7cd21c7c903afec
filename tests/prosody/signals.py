"""Signals whose F0 and phrasing are known."""

import numpy as np

from prosody.boundaries import Boundary
from prosody.full_context import Phrasing

RATE = 16000


def voiced(f0, rate=RATE, lowest=1):
    """Harmonics from the `lowest` up to 3.5 kHz, falling 6 dB an octave. `f0` is per sample."""
    phase = 2 * np.pi * np.cumsum(f0) / rate
    harmonics = range(lowest, int(3500 / f0.max()) + 1)
    return (0.2 * sum(np.sin(k * phase) / k for k in harmonics)).astype(np.float32)


def hummed(seed, phrases=4):
    """Phrases that each rise and fall, with a pause after the second, and their true phrasing."""
    rng = np.random.default_rng(seed)
    pieces, edges = [np.zeros(3200)], []
    for phrase in range(phrases):
        hump = np.hanning(160 * rng.integers(40, 80))
        pieces += [180 + 80 * hump, np.zeros(4800 if phrase == 1 else 0)]
        end = sum(map(len, pieces)) / RATE
        edges.append(Boundary(end - len(pieces[-1]) / RATE, end))
    f0 = np.concatenate([*pieces, np.zeros(3200)])
    samples = voiced(np.maximum(f0, 180)) * (f0 > 0) + rng.normal(0, 1e-4, len(f0))
    return samples.astype(np.float32), Phrasing(tuple(edges[:-1]))


def full_context(*phrases):
    """Open JTalk's labels for phrases of morae, such as "m-i z-u o"; None is a pause."""
    silence = "xx^xx-{}+xx=xx/A:xx+xx+xx/B:xx/F:xx_xx#xx_xx@xx_xx|xx_xx/G:xx"
    contexts = [silence.format("sil")]
    for number, phrase in enumerate(phrases, 1):
        morae = (phrase or "").split()
        for place, mora in enumerate(morae, 1):
            fields = f"A:0+{place}+1/B:xx/F:{len(morae)}_2#0_xx@{number}_1|1_1/G:xx"
            contexts += [f"xx^xx-{phone}+xx=xx/{fields}" for phone in mora.split("-")]
        contexts += [] if phrase else [silence.format("pau")]
    return [*contexts, silence.format("sil")]


def label_text(*phrases):
    """The same as a file, in which each phone lasts 0.1 s."""
    contexts = enumerate(full_context(*phrases))
    return "".join(f"{at * 10**6} {(at + 1) * 10**6} {context}\n" for at, context in contexts)


def voice_bytes():
    """An HTS voice of one state, in which silence is quiet and unvoiced and all else is a vowel."""
    tree = b'QS Silent { "*-sil+*","*-pa?+*" }\n\n{*}[2]\n{\n 0 Silent "x_1" "x_2"\n}\n'

    def leaves(*rows):
        return np.int32(len(rows)).tobytes() + np.array(rows, "<f4").tobytes()

    spectra = [[gain, 1.5, 0, 0, 0, 0, 0.1, 0.1, 1, 1, 1, 1] for gain in (5, -3)]
    sections = {
        "DURATION_TREE": tree,
        "DURATION_PDF": leaves([16, 1], [40, 1]),
        "STREAM_TREE[MCP]": tree,
        "STREAM_PDF[MCP]": leaves(*spectra),
        "STREAM_TREE[LF0]": tree,
        "STREAM_PDF[LF0]": leaves([5, 0, 0, 1, 1, 1, 0.9], [5, 0, 0, 1, 1, 1, 0.1]),
    }
    head, data = "SAMPLING_FREQUENCY:48000\nFRAME_PERIOD:240\nOPTION[MCP]:ALPHA=0.55\n", b""
    for name, contents in sections.items():
        head += f"{name}:{len(data)}-{len(data) + len(contents) - 1}\n"
        data += contents
    return head.encode() + b"[DATA]\n" + data
