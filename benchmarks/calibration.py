"""Confidences on Common Voice, with each half of its speakers decoded as tuned on the other."""

from __future__ import annotations

from benchmarks.accuracy import confidence_cells, said_of
from benchmarks.harness import print_table
from benchmarks.japanese import JAPANESE
from rescore import Wanted, read_transcripts, run
from rescore.tuning.tuner import tune


def main() -> None:
    speech = next(speech for speech in JAPANESE.tests if speech.name == "common-voice")
    lattices, start = speech.folder / speech.lattices, JAPANESE.systems["trigram"].config(JAPANESE)
    speakers = read_transcripts(speech.folder / "utt2spk")
    first = sorted(set(speakers.values()))[::2]
    said = {}
    for side in (True, False):
        known = {id: speech.references[id] for id in speakers if (speakers[id] in first) == side}
        results = run(
            lattices, tune(lattices, known, start).config, wanted=Wanted(confidences=True)
        )
        said |= {result.id: said_of(result.words) for result in results if result.id not in known}
    print_table(["tuned on", "ECE", "NCE"], [["other speakers", *confidence_cells(speech, said)]])


if __name__ == "__main__":
    main()
