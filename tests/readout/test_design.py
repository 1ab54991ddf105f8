import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib.readout.design.search import Search

LINEAR = qnd.Readout(model="dispersive", kappa=0.5, drive=0.2, duration=12, gamma=0.003)


def test_the_best_qndness_of_the_jc_model_is_near_18_6():
    best = qnd.optimize(qnd.Readout(), {"delta": (3, 40)})
    # Q ripples by 3e-5 with Δ·T, which is as much as it falls within 0.3 of its optimum.
    assert best.values["delta"] == pytest.approx(18.6, abs=0.35)
    assert best.instrument.qndness > qnd.exact_instrument(qnd.Readout()).qndness
    assert best.converged
    assert not best.at_bound


def test_the_photon_limit_binds():
    best = qnd.optimize(LINEAR, {"drive": (0.05, 0.8), "delta": (1, 6)}, most_photons=0.8)
    assert 0.79 < best.peak_photons <= 0.8
    assert best.peak_photons == qnd.mean_response(best.readout).photons.max()
    errors = []
    for delta in (1, 1.25, 1.5, 2, 3, 6):
        rival = best.readout.replace(delta=delta)
        scale = np.sqrt(0.8 / qnd.mean_response(rival).photons.max())
        rival = rival.replace(drive=scale * rival.drive)
        errors.append(1 - qnd.exact_instrument(rival).qndness)
    # Along the limit the optimum is a flat ridge, and the search stops somewhere on it.
    assert 1 - best.instrument.qndness == pytest.approx(min(errors), rel=0.01)
    assert max(errors) > 2 * min(errors)


def test_the_photons_left_set_the_shortest_ring_down():
    best = qnd.optimize(LINEAR.replace(delta=4), {"reset_time": (0, 20)}, most_photons_left=0.01)
    full = qnd.mean_response(LINEAR.replace(delta=4)).photons_left.max()
    assert best.values["reset_time"] == pytest.approx(np.log(full / 0.01) / 0.5, abs=0.05)
    assert 0.0097 < best.photons_left <= 0.01
    assert (best.at_limit, best.worst_leakage) == (("most_photons_left",), None)


def test_the_leakage_limit_holds_the_drive_below_its_bound():
    start = qnd.Readout(model="transmon", delta=-4, kappa=0.6, duration=6, drive=0.1)
    start = start.replace(discriminator="calibrated", cavity_detuning=-0.2)
    limit = qnd.exact_instrument(start.replace(drive=0.15)).leakage
    best = qnd.optimize(start, {"drive": (0.05, 0.25)}, most_leakage=limit, evaluations=8)
    assert best.values["drive"] == pytest.approx(0.15, abs=0.003)
    assert best.worst_leakage == pytest.approx(best.instrument.leakage, abs=1e-6)
    assert best.at_limit == ("most_leakage",)
    assert max(best.tried, key=lambda row: row["qndness"])["drive"] > 0.2


def test_the_leakage_limit_of_a_circuit_holds_at_other_offset_charges_too():
    chip = qnd.Device(
        **{"qubit_mhz": 4240, "anharmonicity_mhz": -250, "cavity_mhz": 6999, "chi_mhz": 1},
        **{"kappa_mhz": 6, "photons": 0.5, "duration_ns": 100, "offset_charge": 0},
    )
    scores = Search(chip, {"photons": (0.5, 1)}, most_leakage=1e-3).scores(np.zeros(1))
    assert scores["leakage"] < 1e-5
    assert scores["worst_leakage"] > 1e-3


def test_moving_a_chip_under_its_measured_lifetime_warns():
    chip = qnd.Device(
        **{"qubit_mhz": 5000, "anharmonicity_mhz": -250, "cavity_mhz": 7000, "chi_mhz": 1},
        **{"kappa_mhz": 2, "t1_us": 10, "photons": 1, "duration_ns": 100},
    )
    with pytest.warns(UserWarning, match="t1_us=10 stays as kappa_mhz varies.*own_t1_us=2"):
        Search(chip, {"kappa_mhz": (1, 3)})
    with pytest.warns(UserWarning, match="chi_mhz=1 stays as qubit_mhz varies.*coupling_mhz=1"):
        Search(chip.replace(own_t1_us=20), {"qubit_mhz": (4500, 5500)})


@pytest.mark.filterwarnings("ignore:clear_time=.* overshoots")
def test_a_search_passes_over_clearing_segments_that_are_refused():
    with pytest.warns(UserWarning, match="passed over points.*clear_time=0.5 overshoots"):
        best = qnd.optimize(
            LINEAR.replace(delta=4), {"clear_time": (0, 4)}, most_photons=4, most_photons_left=0.01
        )
    assert best.values["clear_time"] > 1
    assert best.peak_photons == pytest.approx(4, rel=0.02)
    assert repr(best).endswith("(at the limit most_photons)")


def test_the_least_destructive_pulse_is_the_shortest_that_reaches_the_fidelity():
    best = qnd.optimize(
        LINEAR.replace(delta=4), {"duration": (5, 40)}, "destructiveness", least_fidelity=0.9
    )
    assert 0.9 <= best.instrument.fidelity < 0.901
    decayed = 1 - np.exp(-0.003 * best.values["duration"])
    assert best.instrument.destructiveness == pytest.approx(decayed / np.sqrt(2), abs=1e-5)


def test_along_the_front_both_f_and_d_fall():
    front = qnd.trade_off(LINEAR.replace(delta=4), {"duration": (3, 15)}, points=3)
    assert np.all(np.diff([point.instrument.fidelity for point in front]) < 0)
    assert np.all(np.diff([point.instrument.destructiveness for point in front]) < 0)
    assert front[0].at_bound == ("duration",)
    assert repr(front[0]).endswith("(duration is on a bound)")
    assert front[1].at_limit == ("least_fidelity",)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vary": {}}, "vary"),
        ({"vary": {"detla": (1, 2)}}, "detla.*delta"),
        ({"vary": {"delta": (5, 3)}}, "upper bound of delta.*3"),
        ({"vary": {"delta": 5}}, "range of delta.*5"),
        ({"vary": {"fock": (5, 9)}}, "fock cannot be varied"),
        ({"vary": {"kappa": (-1, 1)}}, "kappa.*-1"),
        ({"most_leakage": 0.01}, "most_leakage=0.01 needs model='transmon'"),
        ({"most_photons_left": 0}, "most_photons_left.*0"),
        ({"most_photons_left": 1e-3, "evaluations": 1}, "most_photons_left=0.001.*photons left"),
        ({"goal": "speed"}, "goal.*speed"),
        ({"goal": "destructiveness"}, "least_fidelity"),
        ({"least_fidelity": 0.9999, "evaluations": 3}, "no point found.*0.9999"),
    ],
)
def test_bad_searches_are_refused(arguments, words):
    with pytest.raises(qnd.InputError, match=words):
        qnd.optimize(LINEAR, **{"vary": {"delta": (3, 9)}} | arguments)
