import numpy as np
import pytest

import qnd_lib as qnd

CHIP = {
    "model": "dispersive",
    "coupling_mhz": 100,
    "detuning_mhz": 1000,
    "kappa_mhz": 20,
    "duration_ns": 200,
    "photons": 1.5,
}


def test_t1_t2_and_the_thermal_population_are_what_the_model_shows():
    chip = qnd.Device(**CHIP | {"photons": 0}, t1_us=0.5, t2_us=0.3, excited_population=0.1)
    channel = qnd.exact_instrument(chip.readout).upsilon.sum(axis=0)
    assert channel[1, 1, 1, 1].real == pytest.approx(0.1 + 0.9 * np.exp(-0.2 / 0.5), abs=1e-6)
    assert abs(channel[0, 1, 0, 1]) == pytest.approx(np.exp(-0.2 / 0.3), abs=1e-6)


@pytest.mark.parametrize("offset", [0, 7])
def test_the_brighter_state_holds_the_photons_asked_for(offset):
    chip = qnd.Device(**CHIP, drive_detuning_mhz=offset)
    photons = qnd.mean_response(chip.readout).photons[:, -1]
    assert photons[1] == pytest.approx(1.5, rel=1e-3)
    assert (photons[0] == pytest.approx(1.5, rel=1e-3)) == (offset == 0)
    assert chip.derived()["chi_mhz"] == pytest.approx(10)
    assert chip.derived()["drive_offset_mhz"] == pytest.approx(offset)


def test_a_far_detuned_transmon_has_the_textbook_numbers():
    chip = qnd.Device(**CHIP | {"model": "transmon", "detuning_mhz": -4000}, anharmonicity_mhz=-300)
    derived = chip.derived()
    assert derived["chi_mhz"] == pytest.approx(100**2 * -300 / (-4000 * -4300), rel=0.01)
    assert derived["drive_offset_mhz"] == pytest.approx(100**2 / 4300, rel=0.01)
    assert derived["purcell_us"] == pytest.approx(40**2 / (2 * np.pi * 20), rel=0.01)


def test_a_photon_number_near_the_critical_one_warns():
    with pytest.warns(UserWarning, match="photons=20 .* critical photon number 25"):
        qnd.Device(**CHIP | {"model": "jc", "photons": 20})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "transmon", "anharmonicity_mhz": 300}, "anharmonicity_mhz=300 is positive"),
        ({"envelope": [0.1, 0.2j]}, "envelope peaks at 0.2.*photons=1.5 holds where it is 1"),
        ({"kick": 3}, "kick=3 has no effect with kick_ns=0"),
        ({"kick_ns": 30}, "kick_ns=30 has no effect with kick=1"),
    ],
)
def test_a_likely_slip_warns_once_in_the_devices_own_words(changes, words):
    with pytest.warns(UserWarning, match=words) as caught:
        qnd.Device(**CHIP | changes).derived()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"t1_us": 10, "t2_us": 21}, "t2_us.*20.*21"),
        ({"t1_us": -1}, "t1_us.*-1"),
        ({"kappa_mhz": 0}, "kappa_mhz.*0"),
        ({"photons": float("nan")}, "photons.*nan"),
        ({"ramp_ns": 150}, "ramp_ns.*150"),
        ({"detuning_mhz": 0}, "detuning_mhz.*0"),
        ({"excited_population": 0.02}, "excited_population=0.02 needs t1_us"),
        ({"model": "transmon"}, "anharmonicity_mhz"),
        ({"anharmonicity_mhz": -300}, "anharmonicity_mhz=-300"),
        ({"model": "TRANSMON", "anharmonicity_mhz": -300}, "unknown model 'TRANSMON'.*'transmon'"),
        ({"model": "Transmon"}, "unknown model 'Transmon'"),
        ({"kappa": 3}, "kappa.*kappa_mhz"),
    ],
)
def test_impossible_devices_are_refused(changes, words):
    with pytest.raises(qnd.InputError, match=words):
        qnd.Device(**CHIP | changes)
