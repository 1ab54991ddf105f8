"""Stored results of the chapters on the transmon and on design, and when they are given.

The files that meet today's engines in none of these tests do so in their chapter's last cell.
"""

import runpy

import nbformat
import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import paper
from qnd_lib.compendium.catalogue import find_notebook
from qnd_lib.paper.studies.transmon import SCORES, at_detuning

TRANSMON = qnd.Readout(
    model="transmon", drive=0.216, duration=80, basis="dressed", discriminator="calibrated"
)

# A reader's copy of the released chapter reads this device's search from the stored results.
RELEASED_DEVICE = {
    **{"qubit_model": "transmon", "detuning_mhz": 1400, "anharmonicity_mhz": -300, "t1_us": 40},
    **{"kappa_mhz": 12, "chain_efficiency": 0.7, "photons": 2, "duration_ns": 60},
    **{"detuning_range_mhz": [1000, 1600], "duration_range_ns": [40, 140], "evaluations": 16},
}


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
    today = paper.transmon.final_leakages(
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
    assert stored("counts", seed=2) is None
    assert paper.StoredResults("design", RELEASED_DEVICE).get("search")
    other_device = paper.StoredResults("design", RELEASED_DEVICE | {"kappa_mhz": 5})
    assert other_device.get("search") is None
    assert other_device.get("improvement")


@pytest.mark.parametrize(
    ("name", "readout"),
    [
        ("levels", at_detuning(TRANSMON, 6.4).replace(levels=3)),
        ("leakage", at_detuning(TRANSMON, 6.4)),
        ("sweep", at_detuning(TRANSMON, -8)),
        ("counts", at_detuning(TRANSMON, 10)),
        ("full_qubit", qnd.Readout(delta=13, basis="dressed", cavity_frequency=35)),
        ("full_transmon", at_detuning(TRANSMON, -6.4).replace(duration=40, levels=11)),
    ],
)
def test_a_result_is_not_given_for_a_readout_that_was_edited(name, readout):
    results = paper.StoredResults("sm6b", {})
    assert results.get(name, [readout])
    assert results.get(name, [readout, readout.replace(ramp=1)]) is None


@pytest.mark.parametrize(
    ("old", "new", "given"),
    [
        ("(10, 40)", "(10,\n40)  # as before\n", True),
        ("(10, 40)", "(10, 30)", False),
        ("photons.max()", "photons.max() * 2", False),
    ],
)
def test_a_search_is_not_given_once_a_step_was_edited(tmp_path, old, new, given):
    cells = nbformat.read(find_notebook("design").path, 4).cells
    code = next(cell.source for cell in cells if "def improve" in cell.source)
    code = code[code.index("def improve") : code.index("stages =")]
    assert old in code
    (tmp_path / "edited.py").write_text(code.replace(old, new), encoding="utf-8")
    improve = runpy.run_path(str(tmp_path / "edited.py"))["improve"]
    assert bool(paper.StoredResults("design", {}).get("improvement", steps=improve)) == given


def test_the_quick_profile_thins_only_the_default_lists():
    def levels(**changed):
        return paper.StoredResults("sm6b", changed).thinned("level_counts")

    assert levels() == [4, 8]
    assert levels(level_counts=[3, 4, 5]) == [3, 4, 5]
    assert len(levels(profile="paper")) == 7


def test_a_fresh_tomography_is_saved_as_the_stored_one_is():
    readout = qnd.Readout(model="dispersive", delta=10, duration=10)
    counts, exact = qnd.simulate_counts(readout, 500, 1, "exact"), qnd.exact_instrument(readout)
    fit = qnd.reconstruct(counts, bootstrap=50, seed=2)
    fresh, shipped = paper.transmon.as_stored(counts, fit, exact, readout), stored("counts")
    assert {name: fresh[name].dims for name in fresh} == {n: shipped[n].dims for n in shipped}
    np.testing.assert_allclose(
        fresh["probabilities"], counts.protocol.probabilities(exact), atol=3e-6
    )


def test_fresh_searches_are_saved_as_the_stored_ones_are():
    readout = qnd.Readout(model="dispersive", delta=4, kappa=0.5, duration=8)
    best = qnd.optimize(readout, {"drive": (0.1, 0.2)}, evaluations=1)
    results = paper.StoredResults("design", RELEASED_DEVICE)
    stages = paper.design.stage_results(readout, lambda: {"driven harder": best})
    assert set(stages) == set(results.get("improvement"))
    assert paper.design.readouts_of(stages) == [readout, best.readout]
    assert stages["qndness"][1] == best.instrument.qndness > stages["qndness"][0]
    found = paper.design.search_results(best, [best]).drop_vars(["drive", "tried_drive"])
    assert set(found) >= {n for n in results.get("search") if not n.endswith(("_mhz", "_ns"))}
