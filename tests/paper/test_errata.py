import inspect

import pytest

from qnd_lib.compendium import paths
from qnd_lib.paper.errata import choices, formalism, formulas
from qnd_lib.paper.errata.finding import Finding, confirm

CHECKS = [
    function
    for module in (choices, formalism, formulas)
    for _, function in inspect.getmembers(module, inspect.isfunction)
    if inspect.signature(function).return_annotation is Finding
]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_each_note_is_borne_out_and_stands_in_the_notebook(check):
    finding = check()
    assert finding.confirmed, finding.evidence
    notebook = (paths.notebooks() / "misprints.ipynb").read_text(encoding="utf-8")
    assert f".{check.__name__})" in notebook


def test_a_note_that_is_not_borne_out_stops_the_notebook():
    with pytest.raises(AssertionError, match="the numbers"):
        confirm(None, lambda: Finding(False, "the numbers"))
