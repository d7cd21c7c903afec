"""`rescore demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from rescore.config.settings import Config
from rescore.demo import lay_out
from rescore.formats.transcripts import read_transcripts
from rescore.metrics.display import format_rate
from rescore.metrics.scoring import score
from rescore.pipeline.batch import run

_INTRODUCTION = """\
This is a made-up example, not a benchmark: 20 synthesised sentences about cooking, decoded by
PocketSphinx. They are rescored with other sentences on the same subject, and no references:

    rescore run lattices --text corpus.txt
"""
_SHOWN = 3


def _show(folder: Path) -> None:
    said, before = (read_transcripts(folder / name) for name in ("text", "first-pass"))
    print(_INTRODUCTION, flush=True)
    config = Config().override(text=folder / "corpus.txt")
    after = {result.id: result.text for result in run(folder / "lattices", config)}
    old, new = (
        {id: score({id: said[id]}, {id: words[id]}).total.errors for id in said}
        for words in (before, after)
    )
    mended = sorted((id for id in said if old[id] and not new[id]), key=lambda id: -old[id])
    for title, ids in (
        ("Put right", mended[:_SHOWN]),
        ("Left worst", [max(said, key=new.__getitem__)]),
    ):
        print(f"{title}:\n")
        for id in ids:
            print(f"said:       {' '.join(said[id])}")
            print(f"first pass: {' '.join(before[id])}")
            print(f"rescored:   {after[id]}\n")
    better, worse = (sum(a[id] < b[id] for id in said) for a, b in ((new, old), (old, new)))
    print(f"{better} sentences got better, {len(mended)} of them wholly right; {worse} got worse.")
    print(f"first pass: {format_rate(score(said, before).total)}")
    print(f"rescored:   {format_rate(score(said, after).total)}")


def command(
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="Keep the example's files, to try things on."),
    ] = None,
) -> None:
    """Rescore a small example that comes with the package."""
    with TemporaryDirectory() as temporary:
        folder = output or Path(temporary)
        lay_out(folder)
        _show(folder)
    if output is None:
        print("\nTo keep its files and try other commands on them: rescore demo -o example")
