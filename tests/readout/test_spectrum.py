import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b

from qnd_lib.errors import InputError
from qnd_lib.readout.models.spectrum import (
    BareCircuit,
    dressed_spectrum,
    josephson_and_charging,
    transmon_levels,
)


def test_the_transmon_has_mathieus_energies():
    q = 30 / 2
    expected = np.array([mathieu_a(0, q), mathieu_b(2, q), mathieu_a(2, q), mathieu_b(4, q)])
    for offset in (0, 3):
        energies = transmon_levels(30, 1, offset, 4)[0]
        np.testing.assert_allclose(energies, expected - expected[0], atol=1e-9)


def test_the_energies_of_a_junction_follow_from_its_two_lines():
    josephson, charging = josephson_and_charging(5000, -300)
    _, e, f = transmon_levels(josephson, charging, 0.25, 3)[0]
    assert (e, f - 2 * e) == pytest.approx((5000, -300), abs=1e-7)
    with pytest.raises(InputError, match="no transmon has the frequency 5000"):
        josephson_and_charging(5000, 300)


def test_the_dressed_lines_of_a_chip():
    energies = dressed_spectrum(BareCircuit(13283.885, 262.41, 6997.667, 74.78), 10, 2).energies
    cavity = energies[:2, 1] - energies[:2, 0]
    lines = energies[1, 0], energies[2, 0] - 2 * energies[1, 0], cavity[0], np.diff(cavity)[0] / 2
    assert lines == pytest.approx((5000, -300, 7000, -0.5), abs=5e-3)


def test_branch_e_leaves_the_well_where_scqubits_finds_it():
    spectrum = dressed_spectrum(BareCircuit(24200, 220, 7500, 160.5, 0), 16, 90)
    assert np.argmax(spectrum.mean_level[1] > 3) in (85, 86)
    assert spectrum.mean_level[0].max() < 1


def test_no_high_branch_takes_over_g_at_a_narrow_crossing():
    circuit = BareCircuit(81.84614230038726, 1.5460531226536727, 48.98362084009682)
    mean_level = dressed_spectrum(circuit, 14, 10).mean_level[0]
    assert mean_level.max() > 1
    assert mean_level[-1] < 0.1


def test_slices_of_energy_give_the_eigenstates_of_the_whole():
    circuit, levels, photons = BareCircuit(17805, 305, 4791, 234, 0.2), 8, 60
    spectrum, (bare, charge) = dressed_spectrum(circuit, levels, photons), circuit.transmon(levels)
    a = np.diag(np.sqrt(np.arange(1, fock := spectrum.states.shape[-1])), 1)
    whole = np.diag(np.add.outer(bare, circuit.cavity * np.arange(fock)).ravel())
    values = np.linalg.eigvalsh(whole + circuit.coupling * np.kron(charge, a + a.T))
    assert np.abs(spectrum.energies[..., None] + values[0] - values).min(axis=-1).max() < 1e-3
    overlaps = spectrum.overlaps(spectrum.states).reshape(levels * photons, -1)
    np.testing.assert_allclose(overlaps, np.eye(levels * photons), atol=1e-4)
