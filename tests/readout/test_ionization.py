import json
from pathlib import Path

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib import plots
from qnd_lib.readout.design import offset_charge as module
from qnd_lib.readout.design.crossings import branches_of, circuit_of
from qnd_lib.readout.models.circuit import CircuitLeakage
from qnd_lib.readout.models.spectrum import BareCircuit

# Two photons lift e to level 5. At n_g = ¼ the laboratory frame gives a leakage of 0.245559, and
# at n_g = 0 one of 4e-6.
CHIP = qnd.Device(
    qubit_mhz=4240,
    anharmonicity_mhz=-250,
    cavity_mhz=6999,
    chi_mhz=-1,
    kappa_mhz=3,
    own_t1_us=50,
    efficiency=0.3,
    photons=5,
    duration_ns=300,
    reset_ns=400,
    offset_charge=0,
)


@pytest.fixture(scope="module")
def found():
    with pytest.warns(UserWarning, match="ionization leaks 2.* e crosses level 5"):
        return qnd.ionization(CHIP, photons=20)


def test_the_branches_cross_where_scqubits_and_floquet_find_it():
    g = 160.5
    branches = branches_of(BareCircuit(24200 / g, 220 / g, 7500 / g, offset_charge=0), 172)
    assert np.argmax(branches.mean_level[1] > 3) in (85, 86)
    assert np.argmax(branches.mean_level[0] > 2) == pytest.approx(167, abs=1)
    first = branches.first_crossing(1, kappa=8 / g, chance=1e-3)
    assert (first.level, first.quanta) == (7, 4)
    assert 85 <= first.photons <= 86


def test_a_gap_is_the_least_distance_of_two_eigenvalues():
    (crossing,) = branches_of(circuit_of(CHIP.readout, 0.25), 12).crossings
    distances = []
    for charge in np.linspace(0.24, 0.26, 21):
        energies = branches_of(circuit_of(CHIP.readout, charge), 8).energies
        distances.append(abs(energies[1, 5] - energies[5, 3]))
    assert crossing.photons == pytest.approx(5, abs=0.2)
    assert crossing.gap == pytest.approx(min(distances), rel=0.15)


def test_a_resonance_is_found_from_an_offset_charge_that_shows_none(found):
    assert found.first_crossings == {"g": None, "e": None}
    assert found.leakages[0] < 2e-5
    least, most = found.leakage_range
    assert least < 2e-5
    assert 0.24 < most < 0.33
    assert found.worst_offset_charge == pytest.approx(0.25, abs=0.03)
    assert (found.resonance.branch, found.resonance.level, found.resonance.quanta) == (1, 5, 2)
    assert len(found.leakages) <= module.MOST_RUNS


def test_a_resonance_between_the_nodes_of_the_spectrum_is_found():
    readout = CHIP.replace(qubit_mhz=4243, photons=3).readout
    charges = list(module._resonant_charges(readout, 12, [3]))
    crossings = [c for x in charges for c in branches_of(circuit_of(readout, x), 12).crossings]
    assert pytest.approx(3.25, abs=0.25) in [c.photons for c in crossings if c.level == 5]


def test_the_basis_for_leakage_alone_gives_it_to_a_hundredth():
    cases = json.loads(Path(__file__).with_name("reference_circuits.json").read_text())
    case = next(case for case in cases if case["name"] == "fast_filtered")
    expected = np.array(case["probabilities"])[:, 2].sum() / 2
    ours = module.own_leakage(CircuitLeakage(qnd.Readout(**case["readout"])))
    assert ours == pytest.approx(expected, rel=0.01)


def test_branches_that_run_side_by_side_do_not_cross():
    arguments = {"delta": -20.104024, "anharmonicity": -1.950110, "cavity_frequency": 50.201164}
    circuit = circuit_of(qnd.Readout(model="circuit", offset_charge=0.1, **arguments))
    assert all(crossing.gap < 0.1 for crossing in branches_of(circuit, 16).crossings)


def test_a_resonance_too_large_to_simulate_is_estimated_and_says_so(monkeypatch):
    def refuse_all_but_the_own(detector):
        if getattr(detector, "source", detector).offset_charge:
            raise qnd.InputError("too large")
        return 0.0

    monkeypatch.setattr(module, "own_leakage", refuse_all_but_the_own)
    found = qnd.ionization(CHIP.replace(duration_ns=301), photons=10, warn=False)
    assert found.warning.startswith("ionization leaks an estimated")
    assert "estimated" in repr(found)
    assert found.leakage_range[1] == pytest.approx(0.25, rel=0.6)


def test_a_quiet_chip_costs_few_runs_and_gives_no_warning(recwarn):
    found = qnd.ionization(CHIP.replace(qubit_mhz=5000, photons=0.5), photons=10)
    assert found.leakage_range[1] < 1e-5
    assert len(found.leakages) <= 3
    assert not recwarn


def test_the_map_is_of_the_right_size_on_a_resonance_and_empty_beside_it():
    estimate = qnd.leakage_map(CHIP.replace(offset_charge=0.25), [4240, 4400, 6999], [0.3, 5])
    assert 0.245559 / 2 < estimate.sel(qubit_mhz=4240, photons=5) < 0.245559 * 2
    assert estimate.sel(qubit_mhz=4240, photons=0.3) < 1e-3
    assert estimate.sel(qubit_mhz=4400).max() < 1e-4
    assert estimate.sel(qubit_mhz=6999).isnull().all()
    star = plots.leakage_map_figure(estimate, CHIP).axes[0].lines[0]
    assert np.ravel(star.get_data()) == pytest.approx([4240, 5])


@pytest.mark.parametrize("qubit_mhz", [4220, 4234])
def test_the_map_holds_what_leaks_where_branches_only_come_close(qubit_mhz):
    chip = CHIP.replace(offset_charge=0.25, qubit_mhz=qubit_mhz)
    assert not branches_of(circuit_of(chip.readout), 20).crossings
    ratio = qnd.leakage_map(chip, [qubit_mhz], [5]).item() / module.own_leakage(chip.readout)
    assert 1 / 3 < ratio < 3


def test_the_figure_shows_every_exact_leakage(found):
    charges, _ = plots.branch_figure(found).axes[1].lines[0].get_data()
    assert list(charges) == list(found.leakages)


def test_a_model_without_ionization_is_refused():
    with pytest.raises(qnd.InputError, match=r"needs model='circuit'.*qubit_mhz"):
        qnd.ionization(qnd.Readout(model="transmon"))
