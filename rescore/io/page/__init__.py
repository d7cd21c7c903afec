"""Writing an HTML page that holds all its data, and in which users' text can only ever be data.

The scripts and the style that the pages share lie beside this file.
"""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import msgspec

from rescore.io.reading import PathLike
from rescore.io.writing import write_text

_SHARED = ("style.css", "dom.js", "search.js", "listing.js")


def _plain(value: Any) -> Any:
    """What a plugin may have put into its details: numpy's numbers, or mappings of its own."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if hasattr(value, "items") else str(value)


def to_json(value: Any) -> str:
    """JSON that cannot end the script element that holds it. NaN becomes null."""
    return msgspec.json.encode(value, enc_hook=_plain).decode().replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("rescore") / name).read_text("utf-8")


def write_html(
    path: PathLike, brand: str, assets: Sequence[str], blocks: Iterable[tuple[str, str]]
) -> None:
    """Write a page, whole or not at all.

    Args:
        brand: The command that it is from.
        assets: Its own scripts and styles, in order, by their paths in the package.
        blocks: Its data by name, as `to_json` gives it or in base64. Scripts expect one `data`.
    """
    names = [*(f"io/page/{name}" for name in _SHARED), *assets]
    style, script = (
        "\n".join(_asset(name) for name in names if name.endswith(end)) for end in (".css", ".js")
    )
    script = f'"use strict";\n{script}'
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    head, _, tail = _asset("io/page/page.html").partition("$blocks")
    with write_text(path) as file:
        file.write(Template(head).substitute(brand=brand, style=style, digest=digest))
        file.writelines(f'<script type="text/plain" id="{n}">{d}</script>\n' for n, d in blocks)
        file.write(Template(tail).substitute(script=script))
