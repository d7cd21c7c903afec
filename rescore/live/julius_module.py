"""Rescoring what a running Julius hears through its own input, from its module port."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator

from decoder_bridge.base import Decoded
from decoder_bridge.errors import DecodeError
from decoder_bridge.julius_module import JuliusModule
from rescore.components.base import Evidence
from rescore.decoding.decoders import bridge_errors
from rescore.errors import InputError
from rescore.live.events import Event, Final, Lost, Partial
from rescore.live.stream_rescorer import Turns
from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

_POLL = 0.1


def follow(
    julius: JuliusModule, rescorer: Rescorer, nbest: int, stopped: Callable[[], bool]
) -> Iterator[Event]:
    """Yield events until Julius ends or `stopped` says so. Times count from each utterance."""
    turns, text = Turns(rescorer, "julius", julius.encoding, nbest), ""
    with bridge_errors(), julius:
        try:
            while not stopped():
                for heard in julius.follow(_POLL):
                    if isinstance(heard, Decoded):
                        yield _settle(turns, heard)
                        turns.advance()
                        text = ""
                    elif heard != text:
                        text = heard
                        yield Partial(id=turns.id, text=text)
        except DecodeError as error:
            if julius.in_utterance:
                yield Lost(cause=str(error))
            else:
                log.info("%s", error)


def _settle(turns: Turns, decoded: Decoded) -> Final | Lost:
    began = time.perf_counter()
    try:
        result = turns.rescore(decoded, Evidence())
    except InputError as error:
        return Lost(cause=str(error))
    return Final(result=result, rescoring_seconds=time.perf_counter() - began)
