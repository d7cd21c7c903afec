"""Hot words that belong to one stream or one request, on top of the config's."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from rescore.components.hotwords import Hotwords
from rescore.errors import RescoreError
from rescore.formats.hotwords import HotwordList
from rescore.io.reading import PathLike
from rescore.pipeline.rescorer import Rescorer

Phrases = Iterable[str] | Mapping[str, float] | HotwordList | PathLike

BOOST = 3.0
_COLUMN = "phrase_list"


def as_component(phrases: Phrases | None) -> Hotwords | None:
    """Phrases, phrases with their boosts, or a file of them. None if there are none."""
    if isinstance(phrases, str) and not os.path.exists(phrases):
        raise RescoreError(f"there is no file {phrases!r}: give hot words as a list, or a file")
    if isinstance(phrases, str | os.PathLike):
        return Hotwords(Path(phrases))
    phrases, readings = phrases if isinstance(phrases, HotwordList) else (phrases, None)
    given = phrases if isinstance(phrases, Mapping) else dict.fromkeys(phrases or (), BOOST)
    for phrase, boost in given.items():
        if not isinstance(phrase, str) or not isinstance(boost, int | float):
            cause = "a hot word is a string, and its boost a number"
            raise RescoreError(f"{cause}: not {phrase!r:.40} and {boost!r:.40}")
    listed = {phrase.strip(): boost for phrase, boost in given.items() if phrase.strip()}
    return Hotwords(listed, readings=readings) if listed else None


def favouring(rescorer: Rescorer, hotwords: Hotwords | None) -> Rescorer:
    """The same models, with these boosts."""
    return rescorer.using(rescorer.config, {_COLUMN: hotwords}) if hotwords else rescorer
