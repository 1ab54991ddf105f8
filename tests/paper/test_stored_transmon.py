"""Stored results of the transmon's chapter against today's engines, and when they are given.

Its other files, and those of the chapter on design, are checked by the chapters' last cells.
"""

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import paper
from qnd_lib.paper.studies.transmon import SCORES, at_detuning

TRANSMON = qnd.Readout(
    model="transmon", drive=0.216, duration=80, basis="dressed", discriminator="calibrated"
)


def stored(name, **changed):
    return paper.StoredResults("sm6b", changed).get(name)


def assert_same_scores(row, instrument):
    for name in SCORES:
        assert row[name].item() == pytest.approx(getattr(instrument, name), abs=1e-5), name


def test_a_cut_transmon():
    with pytest.warns(qnd.CutoffWarning):
        instrument = qnd.exact_instrument(at_detuning(TRANSMON, 6.4).replace(levels=3))
    assert_same_scores(stored("levels").sel(cut=3), instrument)


def test_a_qubit_with_counter_rotating_terms():
    readout = qnd.Readout(delta=-7.7, basis="dressed", cavity_frequency=35)
    row = stored("full_qubit").sel(terms="full", delta=-7.7)
    assert_same_scores(row, qnd.exact_instrument(readout))


@pytest.mark.filterwarnings("ignore::qnd_lib.CutoffWarning")
def test_a_transmon_with_counter_rotating_terms():
    scan, below = stored("full_transmon"), at_detuning(TRANSMON, -6.4).replace(duration=40)
    named = scan["resonance"].where(scan["resonance"] != "", drop=True)
    found = paper.counter_rotating.resonances(below)
    assert list(found.values()) == list(named.values)
    np.testing.assert_allclose(list(found), named["frequency"])
    # Off the resonances four levels do for the stored eleven, at a small part of the cost.
    point = scan.isel(frequency=1)
    today = paper.transmon.final_responses(
        {
            "rotating-wave": below.replace(levels=11),
            "full": below.replace(levels=4, cavity_frequency=point["frequency"].item()),
        }
    )["leakage"].values
    assert today[0] == pytest.approx(scan.attrs["leakage"], abs=1e-6)
    assert today[1] == pytest.approx(point["leakage"].item(), abs=1e-5)


def test_a_result_is_given_only_for_the_parameters_that_made_it():
    assert stored("sweep", shots=5, level_counts=[3])
    assert stored("sweep", transmon_deltas=[5]) is None
    assert stored("leakage", efficiency=0.5) is None
    assert stored("leakage", profile="paper") is None
    assert paper.StoredResults("sm6b", {"seed": 2}).counts("counts") is None
    other_device = paper.StoredResults("design", {"kappa_mhz": 5})
    assert other_device.get("search") is None
    assert other_device.get("improvement")


def test_the_quick_profile_thins_only_the_default_lists():
    def levels(**changed):
        return paper.StoredResults("sm6b", changed).thinned("level_counts")

    assert levels() == [4, 8]
    assert levels(level_counts=[3, 4, 5]) == [3, 4, 5]
    assert len(levels(profile="paper")) == 7
