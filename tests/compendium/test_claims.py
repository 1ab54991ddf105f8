import dataclasses
import json
from pathlib import Path

import pytest

from qnd_lib import InputError
from qnd_lib.compendium import claims

SAMPLES = Path(__file__).parent / "samples"
ROW = claims.Claim("n", "SM", "$|a|$ or |b|.", 0.97, 0.971234, 0.005, "sampled", claims.AGREES)


def rows(*verdicts):
    return [dataclasses.replace(ROW, statement=f"S{n}", verdict=v) for n, v in enumerate(verdicts)]


def test_the_table_rounds_by_tolerance_and_keeps_bars_in_their_cell():
    assert (
        r"| <small>SM</small><br>$\vert a\vert $ or &#124;b&#124;: 0.97. "
        "| **Agrees** *(weak test)*<br>0.9712 (sampled), with a tolerance of 0.005 |"
    ) in claims.claims_table([dataclasses.replace(ROW, weak=True)]).splitlines()


def test_sampled_digits_can_be_left_out_of_a_whole_report():
    assert claims.report(rows(claims.DISAGREES)).count("0.9712") == 2
    assert "0.9712" not in claims.report(rows(claims.DISAGREES), sampled_digits=False)


def test_the_summary_counts_each_verdict_and_the_weak_tests():
    some = [*rows(*claims.FAILURES, claims.MISPRINT), dataclasses.replace(ROW, weak=True)]
    assert claims.summary(some) == (
        "Of 5 statements checked, **1 agrees, 1 differs within the paper's resolution, "
        "2 are misprints and 1 disagrees**. 1 of the tests is weak."
    )
    assert claims.summary([ROW]) == "Of 1 statement checked, **1 agrees**."


def test_a_report_shows_the_failures_and_folds_the_rest_away():
    shown, folded = claims.report(rows(*claims.VERDICTS)).split("<details")
    assert [f"S{n}" in shown for n in range(5)] == [False, True, True, True, False]
    assert all(f"S{n}" in folded for n in range(5))


def test_format_1_is_migrated_whole(tmp_path):
    claims.write_claims(tmp_path / "new.json", *claims.read_claims(SAMPLES / "claims_v1.json"))
    old, new = (
        json.loads(file.read_bytes())
        for file in (SAMPLES / "claims_v1.json", tmp_path / "new.json")
    )
    migrated = [row | {"weak": False} for row in old["claims"]]
    assert new == old | {"format_version": 2, "claims": migrated}


def test_format_2_is_read():
    found = [(row.verdict, row.weak) for row in claims.read_claims(SAMPLES / "claims_v2.json")[0]]
    assert found == [(claims.WITHIN_RESOLUTION, True), (claims.MISPRINT, False)]


def test_an_unknown_verdict_is_refused(tmp_path):
    claims.write_claims(tmp_path / "claims.json", rows("perhaps"), [])
    with pytest.raises(InputError, match="cannot read"):
        claims.read_claims(tmp_path / "claims.json")
