"""Writing pitch and boundaries: CSV and JSON for many files, a TextGrid or plot for one."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TextIO

import numpy as np

from prosody.boundaries import DETECTED, Boundary, Posterior, runs
from prosody.framing import STEP
from prosody.pitch import Pitch
from rescore.formats.prosody.tables import FORMULA_MARKS
from rescore.formats.prosody.textgrid import Tier, format_textgrid
from rescore.io.reading import PathLike
from rescore.plots import plot

PITCH_COLUMNS = ("time", "f0", "voicing", "energy")
BOUNDARY_COLUMNS = ("time", "posterior", "start", "end")


def boundary_record(boundary: Boundary) -> dict[str, float]:
    """A peak as JSON has it. A pause also has its span."""
    record = {"time": round(boundary.time, 3), "posterior": round(boundary.posterior, 4)}
    return record | ({"start": boundary.start, "end": boundary.end} if boundary.is_pause else {})


@dataclass(frozen=True)
class Track:
    """A file's pitch and, if they were asked for, its boundaries."""

    id: str
    pitch: Pitch
    posterior: Posterior | None = None

    @cached_property
    def peaks(self) -> list[Boundary]:
        return [] if self.posterior is None else self.posterior.peaks()

    def records(self) -> Iterator[dict[str, float]]:
        """One for each peak if there is a posterior, and otherwise one for each frame."""
        if self.posterior is not None:
            return map(boundary_record, self.peaks)
        pitch = self.pitch
        table = np.column_stack([pitch.times, pitch.f0, pitch.voicing, pitch.energy]).round(2)
        return (dict(zip(PITCH_COLUMNS, row.tolist(), strict=True)) for row in table)


def write_csv(file: TextIO, tracks: Iterable[Track]) -> None:
    """A file with no record gets a row of its id alone."""
    writer = None
    for track in tracks:
        if writer is None:
            columns = PITCH_COLUMNS if track.posterior is None else BOUNDARY_COLUMNS
            writer = csv.DictWriter(file, ("id", *columns), lineterminator="\n")
            writer.writeheader()
        id = {"id": "'" * track.id.startswith(FORMULA_MARKS) + track.id}
        records = track.records()
        writer.writerow(id | next(records, {}))
        writer.writerows(id | record for record in records)


def write_json(file: TextIO, tracks: Iterable[Track]) -> None:
    """One object, which maps each id to its list of records."""
    opening = "{"
    for track in tracks:
        file.write(f"{opening}{json.dumps(track.id, ensure_ascii=False)}: ")
        file.write(json.dumps(list(track.records())))
        opening = ", "
    file.write("{}\n" if opening == "{" else "}\n")


def _pitch_tiers(pitch: Pitch) -> list[Tier]:
    voiced = [(a * STEP, b * STEP, "V") for a, b in runs(pitch.f0 > 0)]
    points = [
        (t, t, f"{hertz:.1f}") for t, hertz in zip(pitch.times, pitch.f0, strict=True) if hertz
    ]
    return [Tier("voicing", False, voiced), Tier("f0", True, points)]


def _boundary_tiers(posterior: Posterior, peaks: list[Boundary]) -> list[Tier]:
    speech = posterior.speech()
    inner = [time for peak in peaks if peak.posterior >= DETECTED for time in peak[:2]]
    edges = [speech.start * STEP, *inner, speech.stop * STEP] if speech.stop else []
    spans = zip(edges[::2], edges[1::2], strict=True)
    phrases = [(start, end, str(number)) for number, (start, end) in enumerate(spans, 1)]
    points = [(peak.time, peak.time, f"{peak.posterior:.2f}") for peak in peaks]
    return [Tier("phrases", False, phrases), Tier("peaks", True, points)]


def write_textgrid(file: TextIO, track: Track) -> None:
    """Tiers `phrases` and `peaks` if there is a posterior, and otherwise `voicing` and `f0`."""
    if track.posterior is None:
        tiers = _pitch_tiers(track.pitch)
    else:
        tiers = _boundary_tiers(track.posterior, track.peaks)
    file.write(format_textgrid(tiers, max(len(track.pitch), 1) * STEP))


def _mark(axes: Any, peak: Boundary) -> None:
    if peak.is_pause:
        axes.axvspan(peak.start, peak.end, color="C3", alpha=0.15, linewidth=0)
    else:
        axes.axvline(peak.time, color="C3", linewidth=1)


def write_plot(path: PathLike, track: Track) -> None:
    """F0 and energy over time, and below them any posterior, with the boundaries marked."""
    pitch, posterior = track.pitch, track.posterior
    curves = {"F0 (Hz)": np.where(pitch.f0 > 0, pitch.f0, np.nan), "Energy (dB)": pitch.energy}
    if posterior is not None:
        curves["Boundary posterior"] = posterior.near
    width = float(np.clip(len(pitch) * STEP * 1.5, 7, 40))
    with plot(path, (width, 1.7 * len(curves) + 0.6)) as figure:
        panels = figure.subplots(len(curves), sharex=True)
        for axes, (label, values) in zip(panels, curves.items(), strict=True):
            axes.plot(pitch.times, values, linewidth=1.3)
            axes.set_ylabel(label)
            for peak in track.peaks:
                if peak.posterior >= DETECTED:
                    _mark(axes, peak)
        panels[0].set_title(track.id)
        panels[-1].set(xlabel="Time (s)", xlim=(0, max(len(pitch), 1) * STEP))
