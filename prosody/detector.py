"""The accent-phrase boundary detector: samples in, a posterior over time out.

Terao et al. borrow a detector of mora HMMs, which needs a transcript. Ours needs the audio alone:
`features` feed `network`, whose three outputs are the fields of `Posterior`.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from prosody import network
from prosody.audio import RATE, PathLike, Resampler
from prosody.boundaries import Posterior
from prosody.errors import ProsodyError
from prosody.features import FeatureStream
from prosody.framing import STEP, in_blocks
from prosody.pitch import Pitch

FORMAT, VERSION = "rescore-boundary-detector", 1
SHIPPED = Path(__file__).parent / "models" / "japanese.safetensors"

_VOICE_REACH = 50  # frames; within the network's look-ahead, so that their pitch is known
_MAX_BYTES = 16 << 20


@dataclass(frozen=True, eq=False)
class Detector:
    """A trained model. It never changes, so streams and threads can share it.

    Attributes:
        parameters: The network's, in the order of `network.shapes`.
        prior: See `Posterior`.
        notice: Where its training data came from, and on what terms.
    """

    parameters: Sequence[network.Array]
    prior: float
    notice: str = ""

    @staticmethod
    def load(path: PathLike | None = None) -> Detector:
        """Read a model file. The default is the shipped model, for Japanese."""
        return _shipped() if path is None else _read(Path(path))

    def to_bytes(self) -> bytes:
        """The contents of a model file: safetensors, in half precision."""
        from safetensors.numpy import save

        tensors = {
            f"{i:02d}": values.astype(np.float16) for i, values in enumerate(self.parameters)
        }
        about = {"version": VERSION, "prior": self.prior, "notice": self.notice}
        return save(tensors, {FORMAT: json.dumps(about)})

    def stream(self, rate: int = RATE) -> DetectorStream:
        """Start on a new recording, with nothing known of its speaker."""
        return DetectorStream(self, rate)

    def detect(self, samples: ArrayLike, rate: int = RATE) -> Posterior:
        """The posterior of a whole recording. Its `peaks()` are the boundaries."""
        return self.stream(rate).run(in_blocks(samples))[1]

    def posterior(self, logits: network.Array, first: int = 0) -> Posterior:
        near, wide, silence = (1 / (1 + np.exp(-logits.T.clip(-30, 30)))).astype(np.float32)
        return Posterior(near, wide, silence, self.prior, first)


class DetectorStream:
    """Gives the same frames, to the bit, for any chunking of the samples.

    Attributes:
        look_ahead: A frame's posterior is given out once this many seconds after it have been
            pushed (at a rate other than 16 kHz, add the `Resampler`'s). Its pitch comes sooner.
    """

    def __init__(self, detector: Detector, rate: int = RATE) -> None:
        self._detector, self._resampler = detector, Resampler(rate)
        self._features, self._network = FeatureStream(), network.NetworkStream(detector.parameters)
        self._voiced = np.zeros(_VOICE_REACH, np.bool_)  # from that far before the next frame
        self._given, self._ended = 0, False
        self.look_ahead = self._features.delay + (network.STACK * (network.AHEAD + 1) - 1) * STEP

    def push(self, samples: ArrayLike, *, last: bool = False) -> tuple[Pitch, Posterior]:
        """Take samples, (time) or (time, channel), and return the frames that are now known."""
        if self._ended:
            raise ProsodyError("this stream has ended: start a new one")
        pitch, features = self._features.push(self._resampler.push(samples, last=last), last=last)
        logits = self._silenced(self._network.push(features, last=last), pitch)
        posterior = self._detector.posterior(logits, self._given)
        self._given, self._ended = self._given + len(posterior), last
        return pitch, posterior

    def _silenced(self, logits: network.Array, pitch: Pitch) -> network.Array:
        """Far from any voice lies no phrase, whatever the network makes of the noise there."""
        voiced = np.concatenate([self._voiced, pitch.f0 > 0])
        self._voiced = voiced[len(logits) :]
        span = 2 * _VOICE_REACH + 1
        heard = np.cumsum(np.concatenate([[0], voiced, np.zeros(_VOICE_REACH)]))
        return np.where((heard[span:] > heard[:-span])[: len(logits), None], logits, np.inf)

    def finish(self) -> tuple[Pitch, Posterior]:
        """End the stream and return the remaining frames."""
        return self.push(np.empty(0, np.float32), last=True)

    def run(self, blocks: Iterable[ArrayLike]) -> tuple[Pitch, Posterior]:
        """All the frames of a whole stream, such as `audio_blocks` gives."""
        pitches, posteriors = zip(*map(self.push, blocks), self.finish(), strict=True)
        return Pitch.join(pitches), Posterior.join(posteriors)


@cache
def _shipped() -> Detector:
    return _read(SHIPPED)


def _read(path: Path) -> Detector:
    from safetensors import SafetensorError
    from safetensors.numpy import load

    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES)
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        about = json.loads(header["__metadata__"][FORMAT])
        if about["version"] > VERSION:
            raise ProsodyError(
                f"{path}: a detector of version {about['version']}, but this release reads up to "
                f"{VERSION}: upgrade rescore"
            )
        parameters = [values.astype(np.float32) for _, values in sorted(load(data).items())]
        prior, notice = float(about["prior"]), str(about["notice"])
    except OSError as error:
        raise ProsodyError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError, SafetensorError):
        raise ProsodyError(f"{path}: not a whole detector, as `prosody train` writes one") from None
    sound = 0 < prior < 1 and all(np.isfinite(values).all() for values in parameters)
    if not sound or [values.shape for values in parameters] != network.shapes():
        raise ProsodyError(f"{path}: the detector is damaged: its weights do not fit the network")
    return Detector(parameters, prior, notice)
