"""The names, arguments, flags, parameters and JSON keys that .ci/release.py recorded are kept."""

import json
import runpy
from pathlib import Path

import pytest

import qnd_lib

RECORDS = sorted((Path(__file__).parent / "released").glob("*/public_names.json"))
RELEASE = runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "release.py"))
KEYS = [json.loads(record.with_name("json_keys.json").read_bytes()) for record in RECORDS]


def broken(promised, offered):
    """Return the names that are gone, or that some call which once worked no longer fits."""

    def fits(old, new):
        by_place = [name.rstrip("=") for name in [*old, "*"][: [*old, "*"].index("*")]]
        in_place = by_place == [name.rstrip("=") for name in new[: len(by_place)]]
        kept = all(name in new or f"{name}=" in new or name == "*" for name in old)
        return in_place and kept and all(n in old or n[-1] == "=" or n[0] == "*" for n in new)

    return [n for n, old in promised.items() if n not in offered or not fits(old, offered[n])]


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.parent.name)
def test_what_a_release_offered_is_still_offered(record):
    assert broken(json.loads(record.read_bytes()), RELEASE["offered"]()) == []


@pytest.mark.parametrize("command", sorted(set().union(*KEYS)))
def test_the_json_of_a_release_keeps_its_keys_and_their_types(command):
    promised = {key for record in KEYS for key in record.get(command, ())}
    assert promised - set(RELEASE["printed_keys"](command)) == set()


def test_this_version_has_its_record():
    assert qnd_lib.__version__ in [record.parent.name for record in RECORDS]


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        (["a", "b=", "*", "c="], False),
        (["a=", "b=", "c=", "d="], False),
        (["b=", "a=", "*", "c="], True),
        (["a", "*", "b=", "c="], True),
        (["a", "b", "*", "c="], True),
        (["a", "b=", "*", "d="], True),
        (["a", "b=", "*", "c=", "d"], True),
    ],
)
def test_a_changed_signature_is_noticed(now, breaks):
    promised = {"f": ["a", "b=", "*", "c="]}
    assert broken(promised, {"f": now}) == ["f"] * breaks
    assert broken(promised, {"g": now}) == ["f"]
