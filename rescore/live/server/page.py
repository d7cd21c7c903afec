"""The page and the routes that only it uses. Its policy lets it reach no other site."""

from __future__ import annotations

import asyncio
import base64
import hashlib
import json
from functools import cache
from http import HTTPStatus
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated, Literal

import msgspec
from aiohttp import web

from prosody.audio import audio_blocks, to_pcm16
from rescore.lattice import Word
from rescore.live.server import service
from rescore.live.server.refusal import Refusal
from rescore.live.server.rendering import rendered
from rescore.live.server.service import SERVICE
from rescore.live.server.uploads import Upload, received
from rescore.result import Result
from rescore.tokens import Token

_SCRIPTS = "dom store api microphone feed analysis transcript editor saving hotwords talk"

_Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e7)]


class _Word(msgspec.Struct):
    word: Annotated[str, msgspec.Meta(max_length=1000)]
    start: _Seconds
    end: _Seconds
    pos: str = ""


class _Subtitles(msgspec.Struct):
    format: Literal["srt", "vtt"]
    segments: list[Annotated[list[_Word], msgspec.Meta(max_length=2000)]]


def _asset(name: str) -> str:
    return (files("rescore.live.server") / "assets" / name).read_text("utf-8")


@cache
def _html() -> tuple[str, dict[str, str]]:
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS.split())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = Template(_asset("page.html")).substitute(style=_asset("style.css"), script=script)
    return text, {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'sha256-{digest}' blob:; style-src 'unsafe-inline'; "
            "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
            "frame-ancestors 'none'"
        ),
        "Referrer-Policy": "no-referrer",
    }


def page(status: int = HTTPStatus.OK) -> web.Response:
    """It is the same for every server and holds nothing of this one, so it can ask for a token."""
    text, headers = _html()
    return web.Response(status=status, text=text, content_type="text/html", headers=headers)


async def sample(_: web.Request) -> web.Response:
    """The demo's clip, for a visitor with no microphone."""
    clip = files("rescore.demo") / "example" / "kitchen-09.flac"
    return web.Response(body=clip.read_bytes(), content_type="audio/flac")


async def samples(request: web.Request) -> web.StreamResponse:
    """A file as 16-bit samples, which the page streams and plays. Browsers read fewer formats."""
    async with received(request) as upload:
        rate = request.app[SERVICE].decoders.rate
        path = await upload.client.call(_unpacked, upload, rate)
        response = web.StreamResponse(
            headers={"X-Sample-Rate": str(rate), "X-Warnings": json.dumps(upload.warnings[:5])}
        )
        response.content_length = path.stat().st_size
        await response.prepare(request)
        with open(path, "rb") as file:
            while data := file.read(1 << 18):
                upload.check_wanted()
                async with asyncio.timeout(service.PATIENCE):
                    await response.write(data)
        return response


def _unpacked(upload: Upload, rate: int) -> Path:
    with upload.reading(), open(path := upload.path.with_name("samples"), "wb") as file:
        for block in audio_blocks(upload.path, rate):
            upload.check_wanted()
            file.write(to_pcm16(block))
    return path


async def subtitles(request: web.Request) -> web.Response:
    """A corrected transcript as subtitles. This takes no place, so a full server can still save."""
    async with asyncio.timeout(service.PATIENCE), request.app[SERVICE].saving:
        body = await request.read()
        return web.Response(text=await asyncio.to_thread(_subtitles, body))


def _subtitles(body: bytes) -> str:
    try:
        given = msgspec.json.decode(body, type=_Subtitles)
    except msgspec.DecodeError as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, f"this is not a transcript: {error}") from None

    def word(told: _Word) -> Word:
        return Word(Token(told.word, told.word, told.pos), told.start, told.end)

    results = (
        Result(id=f"s{k}", recording="page", offset=0.0, words=tuple(map(word, words)))
        for k, words in enumerate(given.segments)
    )
    return rendered(results, given.format)
