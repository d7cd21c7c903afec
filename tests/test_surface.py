"""A program written against a release must keep working, so the surface is on record."""

import re

import rescore
from tests.surface import RECORD, listed, section, surface


def test_nothing_public_is_lost_or_added_by_accident():
    recorded, now = set(RECORD.read_text("utf-8").splitlines()), set(surface())
    assert sorted(recorded - now) == [], "these are promised to users"
    assert sorted(now - recorded) == [], "if these are meant, run python -m tests.surface"


def test_the_manual_lists_every_exported_name():
    assert {f"rescore.{name}" for name in rescore.__all__} - listed().keys() == set()


def test_the_manual_lists_every_command():
    lines = (line for line in surface() if line.startswith("$ rescore ") and " -" not in line)
    named = " ".join(re.findall(r"`([^`]+)`", section("Commands"))).split()
    assert {line.split()[-1] for line in lines} - set(named) == set()
