"""Rescoring for a decoder that listens by itself, such as a running Julius in module mode."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from itertools import count

from decoder_bridge.base import Decoded, Decoder
from decoder_bridge.errors import DecodeError
from rescore.decoding.decoders import bridge_errors
from rescore.evidence import Evidence
from rescore.live.events import Event, Final, Lost, Partial, segment_id
from rescore.live.stream_rescorer import StreamRescorer
from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

_POLL = 0.1


def follow(
    decoder: Decoder, rescorer: Rescorer, nbest: int, stopped: Callable[[], bool]
) -> Iterator[Event]:
    """Yield events until the decoder ends or `stopped` says so. Times count from each utterance."""
    stream = StreamRescorer(rescorer, decoder.name.partition("-")[0], decoder.encoding, nbest)
    ids = (segment_id(stream.name, number) for number in count(1))
    id, text = next(ids), ""
    with bridge_errors(), decoder:
        try:
            while not stopped():
                for heard in decoder.follow(_POLL):
                    if isinstance(heard, Decoded):
                        yield _final(stream, id, heard)
                        id, text = next(ids), ""
                    elif heard != text:
                        text = heard
                        yield Partial(id=id, text=text)
        except DecodeError as error:
            if decoder.in_utterance:
                yield Lost(cause=str(error))
            else:
                log.info("%s", error)


def _final(stream: StreamRescorer, id: str, decoded: Decoded) -> Final | Lost:
    began = time.perf_counter()
    result = stream.rescore(id, decoded, Evidence())
    if result.error is not None:
        return Lost(cause=result.error)
    return Final(result=result, rescoring_seconds=time.perf_counter() - began)
