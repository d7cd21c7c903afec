"""The F0 and the accent-phrase boundaries that a final segment is shown with."""

from __future__ import annotations

import re

from prosody.boundaries import Boundary
from prosody.detector import Detector
from prosody.pitch import Pitch, PitchTracker
from rescore.evidence import PITCH, POSTERIOR, Evidence

_KANA_OR_KANJI = re.compile("[\u3041-\u30ff\u4e00-\u9fff]")


def phrasing(evidence: Evidence, text: str) -> tuple[Pitch, tuple[Boundary, ...]]:
    """Those that a component has measured, or else our own. Only Japanese has accent phrases."""
    pitch, posterior = evidence.extras.get(PITCH), evidence.extras.get(POSTERIOR)
    if posterior is None and _KANA_OR_KANJI.search(text):
        pitch, posterior = Detector.load().stream().run(evidence.blocks())
    if pitch is None:
        pitch = PitchTracker().run(evidence.blocks())
    peaks, at = () if posterior is None else posterior.peaks(), evidence.start
    return pitch, tuple(peak._replace(start=at + peak.start, end=at + peak.end) for peak in peaks)
