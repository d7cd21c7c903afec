"""A recording of Julius's module-mode socket, read as N-best lists.

Its word graphs (GRAPHOUT) have no scores, and are passed over. The messages look like XML, but
Julius before 4.5, and later with `-noxmlescape`, escapes nothing: so no XML parser is used.

Our bridge adds two attributes. A word's INCLASS is its probability in the dictionary. An utterance
that Julius took in parts is one message with a RECOGOUT for each, whose START is in seconds.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from rescore.formats.lattices.entry import Origin, failed
from rescore.formats.lattices.julius.nbest import (
    Sentence,
    Settings,
    finite,
    nbest_lattice,
    no_result,
)
from rescore.io import limits
from rescore.lattice import Lattice
from rescore.source import Source

_ATTRIBUTE = re.compile(r' ([A-Z]{1,20})="(.{0,500}?)"(?= [A-Z]{1,20}="|/?>\s*$)')
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_ENTITY = re.compile("|".join(_ENTITIES))


def _parse(origin: Origin, message: bytes) -> Lattice:
    lists: list[list[Sentence]] = []
    start = 0.0
    for number, line in enumerate(origin.decode(message).split("\n")):
        fields = {
            name: _ENTITY.sub(lambda entity: _ENTITIES[entity[0]], value)
            for name, value in _ATTRIBUTE.findall(line[:4096])
        }
        try:
            if line.lstrip().startswith("<RECOGOUT") or not lists:
                lists.append([])
                start = finite(fields.get("START", "0"))
            if line.lstrip().startswith("<SHYPO"):
                names = [name for name in ("SCORE", "AMSCORE", "LMSCORE") if name in fields]
                lists[-1].append(Sentence(scores=[finite(fields[name]) for name in names]))
            elif line.lstrip().startswith("<WHYPO"):
                sentence = lists[-1][-1]
                sentence.forms.append(fields.get("CLASSID") or fields["WORD"])
                sentence.shown += [fields["WORD"]] if "WORD" in fields else []
                sentence.phones += [fields["PHONE"]] if "PHONE" in fields else []
                sentence.in_class += [finite(fields["INCLASS"])] if "INCLASS" in fields else []
                sentence.confidences += [finite(fields["CM"])] if "CM" in fields else []
                if "BEGINFRAME" in fields:
                    begin, end = finite(fields["BEGINFRAME"]), finite(fields["ENDFRAME"]) + 1
                    sentence.spans.append((start + begin / 100, start + end / 100))
        except (ValueError, KeyError, IndexError):
            raise origin.error("an attribute is missing, or is not a number", number) from None
    if not any(lists):
        raise origin.error("this result holds no sentence")
    return nbest_lattice(origin, [part for part in lists if part], Settings())


def scan_module(origin: Origin, blocks: Iterable[bytes]) -> Iterator[Source]:
    """An entry for each final result. Julius sends no names, so they are numbered."""
    message = bytearray()
    count = first = 0

    def next_origin() -> Origin:
        return origin._replace(id=f"{origin.id}-{count + 1:04}", line=origin.line + first)

    for number, line in enumerate(line for block in blocks for line in block.splitlines()):
        if line.strip() != b".":
            message += line + b"\n"
            if len(message) > limits.MAX_TEXT_BYTES >> 4:
                raise origin.error("this message of Julius's has no end", first)
            continue
        if message.lstrip().startswith((b"<RECOGFAIL", b"<REJECTED")):
            reason = re.search(rb'REASON="([\w ]{1,60})"', message)
            yield next_origin().entry(no_result, reason and reason[1].decode())
            count += 1
        elif b"<SHYPO RANK=" in message:  # results of the first pass have no rank
            yield next_origin().entry(_parse, bytes(message))
            count += 1
        message, first = bytearray(), number + 1
    if b"<RECOGOUT" in message:
        yield failed(next_origin().id, origin.error("the last result is cut off", first))
