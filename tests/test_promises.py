"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
from promises import broken, offered, signature

RECORDS = sorted((Path(__file__).parent / "released").glob("interface-*.json"))


def test_nothing_that_a_release_offered_is_lost():
    current = offered()
    assert RECORDS
    assert [fault for record in RECORDS for fault in broken(json.loads(record.read_text()), current)] == []


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, d=0, b=1, *, c=2: 0, "order"),
        (lambda a, *, b=1, c=2: 0, "order"),
        (lambda a, b=1: 0, "lost c"),
        (lambda a, b=2, *, c=2: 0, "default of b"),
        (lambda a, b, *, c=2: 0, "default of b"),
        (lambda a, b=1, *, c=2, d: 0, "now requires d"),
    ],
)
def test_each_kind_of_break_is_seen(later, fault):
    released = {"f": signature(lambda a, b=1, *, c=2: 0)}
    assert [fault in text for text in broken(released, {"f": signature(later)})] == [True] * bool(fault)
    assert list(broken(released, {})) == ["f is gone"]
