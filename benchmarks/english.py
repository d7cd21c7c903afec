"""Word errors on PocketSphinx's lattices of LibriSpeech, where a chapter is one recording."""

from benchmarks.accuracy import Language, Speech, main
from benchmarks.harness import DATA

ENGLISH = Language(
    "english",
    dev=Speech("dev", DATA / "english/long/dev", "lat"),
    tests=[Speech("test", DATA / "english/long/test", "lat")],
    recordings=r"^(\d+-\d+)-",
)

if __name__ == "__main__":
    main(ENGLISH)
