import csv
import io
import random

import pytest

from rescore.errors import InputError
from rescore.io.tables import split_rows
from rescore.io.width import format_table


def rows(text, separator):
    return list(split_rows("t", enumerate(text.split("\n"), 1), separator))


@pytest.mark.parametrize("separator", ",;\t")
def test_what_csv_writes_is_read_back(separator):
    rng = random.Random(0)
    letters = 'a あ,;"\t' + "\n" * (separator != "\t")
    table = [[f"x{''.join(rng.choices(letters, k=5))}x" for _ in range(3)] for _ in range(100)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(table)
    assert [cells for _, cells in rows(text.getvalue(), separator)] == table


def test_stray_quotation_marks_between_tabs_are_text():
    found = rows('a\t"Yes," he said\n\t\nb\t"open\nc\t"quoted"', "\t")
    assert found == [(1, ["a", '"Yes," he said']), (3, ["b", '"open']), (4, ["c", "quoted"])]


def test_a_quote_that_is_not_closed_is_refused_at_its_line():
    with pytest.raises(InputError, match=r"t:3: .*not closed"):
        rows('sep=,\na,b\nc,"d\ne,f', ",")


def test_a_table_is_aligned_by_terminal_columns():
    assert (
        format_table([["id", "n"], ["今日は", 10], ["[b]", ""]], "<>")
        == "id       n\n今日は  10\n[b]"
    )
