"""`POST /v1/audio/transcriptions`, as OpenAI's clients send it. The answer is `transcribe`'s."""

from __future__ import annotations

import asyncio
import json
import logging
import math
import re
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from functools import partial
from http import HTTPStatus
from typing import Any

from aiohttp import web

from decoder_bridge.base import Decoder
from rescore.decoding.audio_sources import AudioEntry, utterances_of
from rescore.decoding.decoders import language_of
from rescore.errors import RescoreError
from rescore.lattice import Lattice
from rescore.live.hotwords import as_component, favouring
from rescore.live.server import protocol, service
from rescore.live.server.refusal import Refusal
from rescore.live.server.rendering import rendered
from rescore.live.server.service import SERVICE
from rescore.live.server.uploads import Upload, received
from rescore.pipeline.batch import rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.result import Result

log = logging.getLogger(__name__)

_FORMATS = ("json", "text", "srt", "vtt", "verbose_json")
_USED = ("response_format", "stream", "language", "keywords", "hotwords")
_HARMLESS = ("model", "temperature", "timestamp_granularities", "chunking_strategy")
_ID = "upload"

_dumps = partial(json.dumps, ensure_ascii=False)


async def transcriptions(request: web.Request) -> web.StreamResponse:
    """The route."""
    async with received(request) as upload:
        format, streamed = upload.value("response_format").lower() or "json", _is_streamed(upload)
        if format not in (formats := _FORMATS[:2] if streamed else _FORMATS):
            cause = f"response_format is one of {', '.join(formats)}, not {format!r:.40}"
            raise Refusal(HTTPStatus.BAD_REQUEST, cause, "response_format")
        unused = [
            key for key in upload.fields if key not in _USED + _HARMLESS and upload.value(key)
        ]
        for key in unused[:10]:
            upload.warn(f"{key!r:.40} is ignored" + ": give words as keywords" * (key == "prompt"))
        rescorer = await upload.client.call(_rescorer, upload)
        async with aclosing(_results(upload, rescorer, format == "verbose_json")) as results:
            if streamed:
                return await _stream(upload, results)
            found = [result async for result in results]
        return await upload.client.call(_response, upload, found, format)


def _is_streamed(upload: Upload) -> bool:
    return upload.value("stream").lower() in ("true", "1")


def _rescorer(upload: Upload) -> Rescorer:
    models = upload.request.app[SERVICE].models
    shared = models.current()
    if models.fault:
        raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, models.fault)
    listed = re.split("[,、\n]", "\n".join(upload.fields.get("hotwords", ())))
    try:
        phrases = protocol.phrases("keywords", [*upload.fields.get("keywords", ()), *listed])
        return favouring(shared, as_component(phrases))
    except RescoreError as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, str(error), "keywords") from None


def _language(upload: Upload) -> str | None:
    """The one to give the decoder, if it takes one."""
    code, decoders = upload.value("language").lower(), upload.request.app[SERVICE].decoders
    if code in ("", "auto"):
        return None
    if not (match := re.fullmatch(r"([a-z]{2,3})([-_]\w{1,8})*", code)):
        cause = f"language is a code such as en or ja, not {code!r:.40}"
        raise Refusal(HTTPStatus.BAD_REQUEST, cause, "language")
    if not decoders.takes_language:
        upload.warn(f"'language' is ignored: {decoders.name}'s models set it")
    return match[1] if decoders.takes_language else None


async def _results(
    upload: Upload, rescorer: Rescorer, confidences: bool
) -> AsyncGenerator[Result, None]:
    """Each utterance's. One that fails ends the request: a transcript has no mark for a hole."""
    shared, language, decoder = upload.request.app[SERVICE], _language(upload), None
    try:
        async with shared.decoders.lend(reused=True, language=language) as decoder:
            results = _transcribed(upload, rescorer, decoder, shared.pause, confidences)
            while result := await upload.client.call(next, results, None):
                if result.error is not None:
                    raise RescoreError(result.error)
                for warning in result.warnings:
                    upload.warn(f"{upload.name} at {result.offset or 0:.1f} s: {warning}")
                yield result
    except Refusal:
        raise
    except RescoreError as error:
        if language and decoder is None:
            raise Refusal(HTTPStatus.BAD_REQUEST, str(error), "language") from None
        raise Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, upload.named(error)) from None


def _transcribed(
    upload: Upload, rescorer: Rescorer, decoder: Decoder, pause: float, confidences: bool
) -> Iterator[Result]:
    def load(entry: AudioEntry) -> Lattice:
        upload.check_wanted()
        return entry.load()

    whole = AudioEntry(id=_ID, recording=_ID, audio=upload.path, decoder=decoder, started=True)
    with upload.reading():
        entries = utterances_of(whole, pause)
    sources = [replace(entry.source(), loader=partial(load, entry)) for entry in entries]
    results = rescore_sources(rescorer, lambda: sources, Wanted(confidences=confidences))
    while True:
        with upload.reading():  # not around the yield, as another thread may close this
            result = next(results, None)
        if result is None:
            return
        yield result


def _response(upload: Upload, results: Sequence[Result], format: str) -> web.Response:
    text = " ".join(result.text for result in results if result.text)
    headers = [("X-Rescore-Warning", json.dumps(each)[1:-1][:400]) for each in upload.warnings[:5]]
    if format == "text":
        return web.Response(text=f"{text}\n", headers=headers)
    if format in ("srt", "vtt"):
        kind = "text/vtt" if format == "vtt" else "text/plain"
        return web.Response(text=rendered(results, format), content_type=kind, headers=headers)
    body: dict[str, Any] = {"text": text}
    if format == "verbose_json":
        body |= _verbose(upload, [result for result in results if result.text])
    body["usage"] = {"type": "duration", "seconds": math.ceil(upload.seconds)}
    if upload.warnings:
        body["warnings"] = upload.warnings
    return web.json_response(body, headers=headers, dumps=_dumps)


def _verbose(upload: Upload, results: Sequence[Result]) -> dict[str, Any]:
    segments, words = [], []
    for number, result in enumerate(results):
        start, end = result.offset or 0.0, result.end or upload.seconds
        own = [
            {
                "word": word.token.shown,
                "start": round(start + (word.start or 0.0), 3),
                "end": round(end if word.end is None else start + word.end, 3),
                "probability": round(1.0 if word.confidence is None else word.confidence, 6),
            }
            for word in result.words
            if word.token.shown
        ]
        logs = [math.log(max(word.confidence or 0.0, 1e-6)) for word in result.words]
        data = result.text.encode()
        words += own
        segments.append(
            {
                "id": number,
                "seek": round(100 * start),
                "start": own[0]["start"],
                "end": own[-1]["end"],
                "text": result.text,
                "tokens": [],
                "temperature": 0.0,
                "avg_logprob": round(sum(logs) / len(logs), 6),
                "compression_ratio": round(len(data) / len(zlib.compress(data)), 6),
                "no_speech_prob": 0.0,
            }
        )
    decoder = upload.request.app[SERVICE].models.config.decoder
    return {
        "task": "transcribe",
        "language": upload.value("language") or language_of(decoder) or "unknown",
        "duration": round(upload.seconds, 3),
        "segments": segments,
        "words": words,
    }


async def _stream(upload: Upload, results: AsyncIterator[Result]) -> web.StreamResponse:
    """Server-sent events. The status waits for the first, so that an early error has its own."""
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream; charset=utf-8"})

    async def send(event: dict[str, Any]) -> None:
        async with asyncio.timeout(service.PATIENCE):
            await response.prepare(upload.request)
            await response.write(f"data: {_dumps(event)}\n\n".encode())

    text = ""
    try:
        async for result in results:
            if result.text:
                text += (delta := " " * bool(text) + result.text)
                await send({"type": "transcript.text.delta", "delta": delta})
        warnings = {"warnings": upload.warnings} if upload.warnings else {}
        await send({"type": "transcript.text.done", "text": text, **warnings})
    except Refusal as refusal:
        if not response.prepared:
            raise
        log.warning("%s: %s", upload.client.name, refusal)
        with suppress(ConnectionError):
            await send(refusal.to_dict())
    return response
