"""What the `rescore lattice` commands share: their input, and failing one lattice at a time."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from rescore.cli.flags.reading import Lattices, ReadingFlags
from rescore.cli.progress import track
from rescore.errors import InputError, RescoreError
from rescore.formats.lattices import scan
from rescore.lattice import Lattice
from rescore.source import Source

if TYPE_CHECKING:
    from rescore.config.settings import Config
    from rescore.formats.transcripts.collection import Transcripts
    from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

Output = Annotated[
    str, Option("-o", "--output", metavar="OUT", help="A file, or a folder for SLF files.")
]
To = Annotated[
    str | None, Option(metavar="slf|slf.gz|kaldi", help="Default: by OUT's extension, or slf.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Unit = Annotated[str, Option(metavar="word|char", help="What the references are counted in.")]


@dataclass(frozen=True, kw_only=True)
class InputFlags(ReadingFlags):
    """The lattices to read."""

    lattices: Lattices = None
    id: Annotated[
        list[str] | None,
        Option("--id", metavar="ID", help="Take only this utterance. Can be repeated."),
    ] = None


class Batch:
    """The lattices of one command. One that fails is reported, and the rest go on.

    Args:
        config: Its `segments` place the lattices, and its models steer the search that turns
            posteriors or an N-best list into a word lattice.
        rescorer: The config's models, if they are loaded already.
    """

    def __init__(
        self, flags: InputFlags, config: "Config | None" = None, rescorer: "Rescorer | None" = None
    ) -> None:
        self._config, self._rescorer = config, rescorer
        self.failed: dict[str, str] = {}
        self._wanted = flags.id
        self._warned: set[str] = set()
        self._entries = scan(flags.paths(flags.lattices), **flags.keywords)
        if config and config.segments:
            from rescore.pipeline.utterances import UtteranceResolver

            place = UtteranceResolver(replace(config, audio=None)).place
            self._entries = (replace(e, segment=place(e).segment) for e in self._entries)

    def _chosen(self) -> Iterator[Source]:
        missing = dict.fromkeys(self._wanted or ())
        for entry in self._entries:
            if not self._wanted or entry.id in self._wanted:
                missing.pop(entry.id, None)
                yield entry
        if missing:
            raise RescoreError(f"no lattice has the id {', '.join(missing)}")

    def _word_lattice(self, given: Lattice) -> Lattice:
        if type(given) is Lattice:
            return given
        from rescore.pipeline.rescorer import Rescorer

        self._rescorer = self._rescorer or Rescorer(self._config)
        lattice = self._rescorer.candidates(given)
        self.warn(lattice, lattice.warnings)
        return lattice

    def each(self, action: Callable[[Lattice], object], progress: bool = True) -> None:
        """Load each lattice and act on it."""
        for entry in track(self._chosen(), "lattices") if progress else self._chosen():
            try:
                action(self._word_lattice(entry.load()))
            except RescoreError as error:
                named = isinstance(error, InputError) and entry.id in str(error)
                self.failed[entry.id] = str(error) if named else f"{entry.id}: {error}"
                log.error("%s", self.failed[entry.id])

    def warn(self, lattice: Lattice, warnings: Iterable[str]) -> None:
        """Give each warning once."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", lattice.id, warning)

    def exit(self) -> None:
        """End with status 1 if any lattice failed."""
        if self.failed:
            raise Exit(1)


def reference_of(lattice: Lattice, references: "Transcripts") -> tuple[str, ...]:
    """The words that were said."""
    if lattice.id not in references:
        raise RescoreError("the references have no such id")
    return references[lattice.id]
