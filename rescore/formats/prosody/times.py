"""Times as label files give them."""

from __future__ import annotations

import math

from prosody.boundaries import Boundary
from rescore.errors import InputError
from rescore.io.reading import PathLike

MAX_SECONDS = 24 * 3600


def checked(
    path: PathLike, line: int | None, start: float, end: float, posterior: float = 1.0
) -> Boundary:
    """A span that can be one of seconds in a recording."""
    if not 0 <= start <= end <= MAX_SECONDS:
        span = f"{start:g}" if start == end or math.isnan(start) else f"{start:g} to {end:g}"
        raise InputError(path, f"{span} is not a time or a span in seconds, within a day", line)
    if not 0 <= posterior <= 1:
        raise InputError(path, f"the posterior {posterior:g} is not between 0 and 1", line)
    return Boundary(start, end, posterior)
