"""Laying out text in a terminal, where a kanji takes two columns and a combining mark none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def width(text: str) -> int:
    """How many columns of a terminal the text fills."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def pad(text: str, columns: int) -> str:
    """The text, with spaces after it up to this width."""
    return text + " " * (columns - width(text))


def format_table(rows: Iterable[Sequence[object]], align: str) -> str:
    """Rows, a heading among them, in columns two spaces apart. No cell is wrapped or cut.

    `align` has a `<` or a `>` for each column. `rich.table` would take seconds for the thousands
    of rows that a corpus gives.
    """
    table = [[str(cell) for cell in row] for row in rows]
    sizes = [max(map(width, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join(
            pad(cell, size) if side == "<" else " " * (size - width(cell)) + cell
            for cell, size, side in zip(row, sizes, align, strict=True)
        ).rstrip()
        for row in table
    )
