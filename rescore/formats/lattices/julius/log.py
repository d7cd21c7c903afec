"""Cutting Julius's standard output, or an `-outfile` file, into utterances as it arrives."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from decoder_bridge.julius_dictionary import SKIPPED_LINE
from rescore.errors import InputError
from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.julius.nbest import Settings, no_result, parse_nbest
from rescore.formats.lattices.julius.word_graph import parse_graph
from rescore.io import limits
from rescore.io.names import id_of
from rescore.source import Source

log = logging.getLogger(__name__)

# The lines that steer the reading. A line end in front makes the search several times faster.
_MARKER = re.compile(
    rb"\n(?:(?P<graph>--- begin wordgraph data ---)|(?P<graph_end>--- end wordgraph data ---)"
    rb"|(?P<sentence>sentence1:)|(?P<failure><(?:search failed|input [a-z]+ by [^>\n]{1,60})>)"
    rb"|(?:Stat: adin_file: input speechfile|input (?:speech|MFCC |parameter )file): (?P<input>.+)"
    rb'|Error: adin_file: failed to read speech data: "(?P<unreadable>.*)"'
    rb"|(?P<next>------ *(?=\n)|pass1_best:|### read )"
    rb"|\[(?:#\d+ |SR\d+ \")(?P<recogniser>[^]\"\n]+)"
    rb"|[ \t]+\(-lmp2\) pass2 LM weight = *(?P<weights>[-+]?\d{1,6}\.\d+ .* [-+]?\d{1,6}\.\d+)"
    rb"|[ \t]+(?:sample frequency = +(?P<rate>[1-9]\d{0,6})|frame splicing = (?P<splice>\d{1,3})"
    rb"|frame shift = +(?P<frame>\d{1,6} samples \(\d{1,6}\.\d+) ms)|"
    + SKIPPED_LINE
    + rb"|[ \t]+\(-confnet\) confusion network = (?P<graphs>no))"
)
_FIRST_PASS_ONLY = re.compile(rb"cmscore1:( 0\.000)+ *\n")


@dataclass
class _Piece:
    """Lines being collected: a graph's nodes, or the sentences of one recogniser."""

    origin: Origin
    parts: list[bytes] = field(default_factory=list)
    size: int = 0

    def add(self, text: bytes) -> None:
        self.size += len(text)
        if self.size > limits.MAX_TEXT_BYTES:
            raise self.origin.error(f"this is over the limit of {limits.MAX_TEXT_BYTES >> 20} MB")
        self.parts.append(text)

    @property
    def text(self) -> bytes:
        return b"".join(self.parts)


class _Log:
    """What has been seen of a log. Results are named by the input file, never by counting."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.line = origin.line
        self.settings: dict[str, Settings] = {}  # by recogniser (-SR)
        self.shared = Settings()  # all but the weights
        self.rate, self.skipped = 0, set[int]()
        self.recogniser = ""
        self.graphs_expected = self.warned = False
        # An -outfile file is named after its audio; elsewhere an input without a name is numbered.
        self.input = origin.id if ".out" in origin.path.lower()[-8:] else None
        self.paths: dict[str, str] = {}  # by id
        self.unanswered: Origin | None = None
        self.results: dict[str, int] = {}  # for this input, by recogniser
        self.sentences: dict[str, _Piece] = {}
        self.graph: _Piece | None = None
        self.collecting: _Piece | None = None

    @property
    def here(self) -> Origin:
        return self.origin._replace(line=self.line)

    def read(self, block: bytes) -> Iterator[Source]:
        text, at = b"\n" + block, 1
        for marker in _MARKER.finditer(text):
            self._take(text[at : marker.start() + 1])
            at = marker.start() + 1
            yield from self._meet(str(marker.lastgroup), marker[str(marker.lastgroup)])
        self._take(text[at:])

    def _take(self, text: bytes) -> None:
        if self.collecting:
            self.collecting.add(text)
        self.line += text.count(b"\n")

    def _meet(self, kind: str, value: bytes) -> Iterator[Source]:
        self.collecting = None
        if self.graph:
            yield self._graph_entry(self.graph, whole=kind == "graph_end")
            self.graph = None
        elif kind == "graph_end":
            yield failed(self._name(self.recogniser)[0], self.here.error("this graph has no start"))
        if kind in ("next", "input", "unreadable") or (
            kind in ("sentence", "failure") and self.recogniser in self.sentences
        ):
            yield from self._lists()
        if kind == "graph":
            self.collecting = self.graph = _Piece(self.here)
            self.graphs_expected = True
        elif kind == "sentence":
            self.collecting = self.sentences[self.recogniser] = _Piece(self.here)
        elif kind == "failure":
            id, recording = self._name(self.recogniser)
            reason = None if b"search" in value else value[1:-1].decode(errors="replace")
            yield replace(self.here._replace(id=id).entry(no_result, reason), recording=recording)
        elif kind in ("input", "unreadable"):
            yield from self._unanswered()
            yield from self._start_input(value, readable=kind == "input")
        else:
            self._note(kind, value.decode(errors="backslashreplace"))

    def _note(self, kind: str, value: str) -> None:
        if kind == "recogniser":
            self.recogniser = value
        elif kind == "weights":
            numbers = value.split()
            self.settings[self.recogniser] = Settings(float(numbers[0]), float(numbers[-1]))
            self.shared = self.shared._replace(skipped=frozenset(self.skipped))
        elif kind == "frame":
            samples, _, rounded = value.partition(" samples (")
            frame = int(samples) / self.rate if self.rate else float(rounded) / 1000
            self.shared = self.shared._replace(frame=frame, splice=1)
        elif kind == "rate":
            self.rate = int(value)
        elif kind == "splice":
            self.shared = self.shared._replace(splice=max(1, int(value)))
        elif kind == "skipped":
            self.skipped.add(int(value))
        elif kind == "graphs":
            self.graphs_expected = True

    def _start_input(self, path: bytes, readable: bool) -> Iterator[Source]:
        try:
            name = self.here._replace(encoding=None).decode(path)
        except InputError:
            name = path.decode(self.origin.encoding or "utf-8", errors="backslashreplace")
        self.input, self.results = self._input_id(name.strip()), {}
        if readable:
            self.unanswered = self.here._replace(id=self.input)
        else:
            yield failed(self.input, self.here.error(f"Julius could not read {name}"))

    def _input_id(self, path: str) -> str:
        """A file's id, with as many of its folders as tell it from an earlier file of that name."""
        id, folders = id_of(path), path.replace("\\", "/").split("/")[:-1]
        while self.paths.setdefault(id, path) != path and folders:
            id = f"{folders.pop()}/{id}"
        return id

    def _name(self, recogniser: str) -> tuple[str, str | None]:
        """The id of a result, and its recording if it is a later part of one input."""
        self.unanswered = None
        part = self.results[recogniser] = self.results.get(recogniser, 0) + 1
        order = self.settings if recogniser in self.settings else self.results
        suffix = "" if recogniser == next(iter(order)) else f"_{recogniser}"
        if self.input is None:
            return f"{self.origin.id}-{part:04}{suffix}", None
        name = self.input + suffix
        return (name, None) if part == 1 else (f"{name}_part{part}", name)

    def _settings(self, recogniser: str) -> Settings:
        weight, penalty, *_ = self.settings.get(recogniser, Settings())
        return self.shared._replace(weight=weight, penalty=penalty)

    def _graph_entry(self, graph: _Piece, whole: bool) -> Source:
        id, recording = self._name(self.recogniser)
        sentences = self.sentences.pop(self.recogniser, _Piece(self.here))
        if not whole:
            return failed(id, graph.origin.error("this word graph is cut off"))
        origin = graph.origin._replace(id=id, line=graph.origin.line + 1)
        nodes = graph.text.partition(b"\n")[2]
        answer = sentences.origin, sentences.text
        entry = origin.entry(parse_graph, nodes, answer, self._settings(self.recogniser))
        return replace(entry, recording=recording)

    def _lists(self, at_end: bool = False) -> Iterator[Source]:
        """The sentences that no graph followed."""
        for recogniser, piece in self.sentences.items():
            (id, recording), text = self._name(recogniser), piece.text
            if at_end and self.graphs_expected and not _FIRST_PASS_ONLY.search(text):
                yield failed(id, piece.origin.error("the log ends before this sentence's graph"))
                continue
            if not self.warned and b"\nsentence2:" in text and b"(AM: " not in text:
                self.warned = True
                advice = "run Julius with -separatescore, or its LM cannot be replaced"
                log.warning(
                    "%s: the sentences have only total scores: %s", self.origin.path, advice
                )
            entry = piece.origin._replace(id=id).entry(
                parse_nbest, text, self._settings(recogniser)
            )
            yield replace(entry, recording=recording)
        self.sentences = {}

    def _unanswered(self) -> Iterator[Source]:
        if origin := self.unanswered:
            cause = "Julius printed no result for this input: it stopped, or ran with -module"
            yield failed(origin.id, origin.error(cause))
        self.unanswered = None

    def finish(self) -> Iterator[Source]:
        if self.graph:
            yield self._graph_entry(self.graph, whole=False)
        yield from self._lists(at_end=True)
        yield from self._unanswered()


def scan_julius(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """An entry for each result. That of a graph comes as soon as the graph's last line is read."""
    reader = _Log(origin)
    for block in blocks:
        yield from reader.read(block)
    yield from reader.finish()
