"""The decoders that a thread has started, so that models load once and not for each utterance."""

from __future__ import annotations

import copy
import os
import threading

from decoder_bridge.base import Decoder

_MOST = 4  # at once; beyond that the one that was used longest ago is closed

_local = threading.local()


def _started() -> dict[object, Decoder]:
    if getattr(_local, "process", None) != os.getpid():  # a fork leaves its parent's alone
        _local.process, _local.decoders = os.getpid(), {}
    found: dict[object, Decoder] = _local.decoders
    return found


def running_decoder(settings: Decoder) -> Decoder:
    """This thread's started copy of a decoder."""
    started, key = _started(), (settings.fingerprint, settings.timeout)
    if (decoder := started.pop(key, None)) is None:
        if len(started) >= _MOST:
            started.pop(next(iter(started))).close()
        decoder = copy.copy(settings)
        try:
            decoder.start()
        except BaseException:
            decoder.close()
            raise
    started[key] = decoder
    return decoder


def stop_decoders() -> None:
    """End the decoders that this thread started. The thread's end does the same."""
    started = _started()
    while started:
        started.popitem()[1].close()
