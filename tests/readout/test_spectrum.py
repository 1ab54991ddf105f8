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
