"""The checks that released copies of the chapter on misprints call."""

import inspect

import pytest

from qnd_lib.paper import errata

CHECKS = [
    function
    for name, function in inspect.getmembers(errata, inspect.isfunction)
    if inspect.signature(function).return_annotation is errata.Finding and name[0] != "_"
]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_each_note_is_borne_out(check):
    finding = check()
    assert finding.confirmed, finding.evidence


def test_a_note_that_is_not_borne_out_stops_the_notebook():
    with pytest.raises(AssertionError, match="the numbers"):
        errata.confirm(None, lambda: errata.Finding(False, "the numbers"))
