"""An HTS voice file: the Gaussians of duration, spectrum and F0 for each phone in its context.

We read the voice ourselves because the HTS engine neither reports phone times nor lets a caller
change anything but the mean pitch and rate. Trajectories follow Tokuda et al.'s maximum
likelihood parameter generation.
"""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prosody.errors import ProsodyError

Floats = NDArray[np.float64]

_LONGEST_STATE = 10.0  # seconds
_DELTA_WINDOWS = ((0.0, 1.0, 0.0), (-0.5, 0.0, 0.5), (1.0, -2.0, 1.0))


class States(NamedTuple):
    """An utterance's HMM states. Each row of Gaussians holds the means, then the variances.

    Attributes:
        seconds: The mean durations, (phones, states).
        spectrum: Mel-cepstra with their deltas and delta-deltas, one row for each state.
        log_f0: The same for log F0.
        voiced: For each state.
    """

    seconds: Floats
    spectrum: Floats
    log_f0: Floats
    voiced: NDArray[np.bool_]


def _regex(wildcards: str) -> str:
    """A pattern for `search`, which is many times faster than matching a leading `.*`."""
    pattern = "^" + re.escape(wildcards).replace(r"\?", ".").replace(r"\*", ".*") + "$"
    return pattern.removeprefix("^.*").removesuffix(".*$")


class _Forest:
    """One stream's decision trees, one for each state, with the Gaussians at their leaves."""

    def __init__(self, trees: bytes, leaves: bytes) -> None:
        self._questions: dict[str, re.Pattern[str]] = {}
        self._trees: list[dict[str, list[str]]] = []
        for line in trees.decode().splitlines():
            fields = line.split()
            if line.startswith("QS"):
                patterns = map(_regex, re.findall(r'"([^"]+)"', line.split("{")[1]))
                self._questions[fields[1]] = re.compile("|".join(patterns))
            elif line.startswith("{*}"):
                self._trees.append({})
            elif len(fields) == 4:
                self._trees[-1][fields[0]] = fields[1:]
        counts = np.frombuffer(leaves, "<i4", len(self._trees))
        rows = np.frombuffer(leaves, "<f4", offset=counts.nbytes).reshape(counts.sum(), -1)
        self._leaves = np.split(rows, np.cumsum(counts)[:-1])

    def look_up(self, contexts: Sequence[str]) -> Floats:
        rows = []
        for context in contexts:
            for tree, leaves in zip(self._trees, self._leaves, strict=True):
                node = "0"
                for _ in tree:  # no way down is longer, unless a damaged tree has a cycle
                    if node not in tree:
                        break
                    question, no, yes = tree[node]
                    node = yes if self._questions[question].search(context) else no
                rows.append(leaves[int(node.strip('"').rsplit("_", 1)[1]) - 1 if tree else 0])
        return np.array(rows, np.float64)


class Voice:
    """A voice in the `.htsvoice` format. The default is Open JTalk's "Mei".

    Attributes:
        rate, alpha: The sampling rate and the frequency warping of its mel-cepstra.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path = path or _default_voice()
        try:
            head, data = path.read_bytes().split(b"[DATA]\n", 1)
            keys = dict(re.findall(r"(?m)^([\w\[\]]+):(.*)$", head.decode()))

            def forest(trees: str, leaves: str) -> _Forest:
                spans = (map(int, keys[name].split("-")) for name in (trees, leaves))
                return _Forest(*(data[first : last + 1] for first, last in spans))

            self.rate = float(keys["SAMPLING_FREQUENCY"])
            self.alpha = float(keys["OPTION[MCP]"].partition("ALPHA=")[2].partition(",")[0])
            self._frame = float(keys["FRAME_PERIOD"]) / self.rate
            self._duration = forest("DURATION_TREE", "DURATION_PDF")
            self._spectrum = forest("STREAM_TREE[MCP]", "STREAM_PDF[MCP]")
            self._log_f0 = forest("STREAM_TREE[LF0]", "STREAM_PDF[LF0]")
        except OSError as error:
            raise ProsodyError(f"{path}: {error.strerror}") from None
        except (ValueError, KeyError, IndexError, ZeroDivisionError):
            raise ProsodyError(f"{path}: not an HTS voice with MCP and LF0 streams") from None

    def states(self, contexts: Sequence[str]) -> States:
        try:
            seconds = np.hsplit(self._duration.look_up(contexts), 2)[0] * self._frame
            spectrum, log_f0 = self._spectrum.look_up(contexts), self._log_f0.look_up(contexts)
            log_f0, voiced = log_f0[:, :-1], log_f0[:, -1] > 0.5
            if (
                0 < seconds.min() <= seconds.max() < _LONGEST_STATE
                and seconds.size == len(spectrum) == len(log_f0)
                and all(map(_are_gaussians, (spectrum, log_f0[voiced])))
            ):
                return States(seconds, spectrum, log_f0, voiced)
        except (ValueError, KeyError, IndexError):
            pass
        raise ProsodyError(f"{self._path}: the voice is damaged, or lacks delta features")


def _are_gaussians(rows: Floats) -> bool:
    variances = np.hsplit(rows, 2)[1]
    return rows.shape[1] % 6 == 0 and bool(np.isfinite(rows).all() and (variances > 0).all())


def _default_voice() -> Path:
    package = importlib.util.find_spec("pyopenjtalk")  # importing it would load its dictionary
    if package is None or package.origin is None:
        raise ProsodyError(
            'synthesis needs an HTS voice: run pip install ".[synthesis]" in a clone of rescore, '
            "or name an .htsvoice file"
        )
    return Path(package.origin).parent / "htsvoice" / "mei_normal.htsvoice"


def trajectory(gaussians: Floats) -> Floats:
    """The most likely (frames, dimensions) path under each frame's static and delta Gaussians."""
    from scipy.linalg import solveh_banded

    frames = len(gaussians)
    means, variances = gaussians.reshape(frames, 2, 3, -1).transpose(1, 2, 3, 0)
    precision = np.ascontiguousarray(1 / variances)
    # With no deltas at the two ends, all dimensions can be solved end to end as one system.
    precision[1:, :, [0, -1]] = 0
    size = precision[0].size
    bands, right = np.zeros((3, size + 2)), np.zeros(size + 2)
    for window, mean, weight in zip(_DELTA_WINDOWS, means, precision, strict=True):
        for i in np.flatnonzero(window):
            right[i : i + size] += window[i] * (weight * mean).ravel()
            for j in range(i, 3):
                bands[j - i, i : i + size] += window[i] * window[j] * weight.ravel()
    path: Floats = solveh_banded(bands[:, 1:-1], right[1:-1], lower=True, check_finite=False)
    return path.reshape(-1, frames).T
