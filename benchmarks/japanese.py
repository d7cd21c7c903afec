"""Word and character errors on Julius's graphs: tuned on synthetic speech, tried on real too."""

from benchmarks.accuracy import Language, Speech, main
from benchmarks.harness import DATA
from benchmarks.japanese_audio import jsut_audio, synthetic_audio

_HOME = DATA / "japanese"
_LOG = "lattices.log.xz"

JAPANESE = Language(
    "japanese",
    dev=Speech("synthetic-dev", _HOME / "synthetic/dev", _LOG, lambda: synthetic_audio("dev")),
    tests=[
        Speech("synthetic-test", _HOME / "synthetic/test", _LOG, lambda: synthetic_audio("test")),
        Speech("jsut", _HOME / "jsut", _LOG, jsut_audio),
        Speech("common-voice", _HOME / "common-voice", _LOG, lambda: _HOME / "common-voice/audio"),
    ],
    units=("word", "char"),
)

if __name__ == "__main__":
    main(JAPANESE)
