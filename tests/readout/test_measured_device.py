"""Devices from the numbers that a laboratory measures."""

import numpy as np
import pytest
import qutip

import qnd_lib as qnd

CHIP = {
    "qubit_mhz": 5000,
    "anharmonicity_mhz": -300,
    "cavity_mhz": 7000,
    "chi_mhz": -0.5,
    "kappa_mhz": 1,
    "photons": 5,
    "duration_ns": 1000,
}
ABOVE = CHIP | {"qubit_mhz": 6300, "anharmonicity_mhz": -330, "cavity_mhz": 4750, "chi_mhz": -7.5}
STRADDLING = CHIP | {"qubit_mhz": 7100, "chi_mhz": 1}


@pytest.mark.parametrize("chip", [CHIP, ABOVE, STRADDLING])
def test_the_bare_circuit_shows_the_measured_numbers_in_qutip(chip):
    bare = qnd.Device(**chip).derived()
    charge, a = qutip.charge(20) - 0.25, qutip.destroy(6)
    transmon = 4 * bare["ec_mhz"] * charge**2 - bare["ej_mhz"] / 2 * qutip.tunneling(41)
    levels = transmon.eigenstates()[1]
    coupling = bare["coupling_mhz"] / abs(charge.matrix_element(levels[0], levels[1]))
    energies, states = (
        (transmon & qutip.qeye(6))
        + bare["bare_cavity_mhz"] * (qutip.qeye(41) & a.dag() * a)
        + coupling * (charge & (a + a.dag()))
    ).eigenstates()
    vectors = np.hstack([state.full() for state in states])
    g0, e0, f0, g1, e1 = (
        energies[np.abs((levels[j] & qutip.basis(6, n)).dag().full() @ vectors).argmax()]
        for j, n in [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1)]
    )
    shown = [e0 - g0, f0 - 2 * e0 + g0, g1 - g0, (e1 - e0 - g1 + g0) / 2]
    assert shown == pytest.approx(list(chip.values())[:4], abs=1e-3)


def test_the_sign_of_chi_follows_from_the_frequencies():
    flipped = qnd.Device(**CHIP | {"chi_mhz": 0.5})
    assert flipped.derived()["chi_mhz"] == pytest.approx(-0.5)
    assert flipped.readout.drive == pytest.approx(qnd.Device(**CHIP).readout.drive)


def test_the_readout_is_the_reference_one():
    readout = qnd.Device(**CHIP).readout
    expected = {"delta": -26.6706, "anharmonicity": -4.0260927, "cavity_frequency": 93.576434}
    expected |= {"cavity_detuning": -0.024511603, "kappa": 0.013372519, "drive": 0.021143809}
    expected |= {"duration": 469.85802, "gamma": 0, "offset_charge": 0.25}
    assert {name: getattr(readout, name) for name in expected} == pytest.approx(expected, rel=1e-5)


def test_g_and_the_detuning_can_stand_in_for_chi_and_the_qubits_frequency():
    chip = qnd.Device(**CHIP)
    same = chip.replace(coupling_mhz=chip.derived()["coupling_mhz"], detuning_mhz=-2000)
    assert (same.chi_mhz, same.qubit_mhz) == (None, None)
    assert same.derived() == pytest.approx(chip.derived(), rel=1e-6)
    assert qnd.Device(**same.to_dict()) == same


@pytest.mark.filterwarnings("ignore:t1_us=.* needs a Purcell filter")
@pytest.mark.parametrize("changes", [{"kappa_mhz": 1}, {"filter_mhz": 500}, {}])
def test_t1_t2_and_the_thermal_population_are_the_measured_ones(changes):
    times = {"t1_us": 2, "t2_us": 1.5, "photons": 0, "duration_ns": 100}
    chip = qnd.Device(**ABOVE | {"kappa_mhz": 30} | times | changes)
    assert ("filter_mhz" in chip.derived()) == ("kappa_mhz" not in changes)
    channel = qnd.exact_instrument(chip.readout).upsilon.sum(axis=0)
    assert channel[1, 1, 1, 1].real == pytest.approx(np.exp(-0.1 / 2), abs=1e-5)
    assert abs(channel[0, 1, 0, 1]) == pytest.approx(np.exp(-0.1 / 1.5), abs=1e-5)
    warm = qnd.mean_response(chip.replace(excited_population=0.02).readout).populations
    assert 1 - warm[0, -1, 0] == pytest.approx(-0.02 * np.expm1(-0.1 / 2), rel=0.01)


def test_the_qubits_own_t1_can_stand_in_for_the_measured_one():
    chip = qnd.Device(**CHIP, t1_us=30, excited_population=0.02)
    own = chip.replace(own_t1_us=chip.derived()["own_t1_us"])
    assert own.t1_us is None
    assert own.readout.to_dict() == pytest.approx(chip.readout.to_dict())
    assert own.replace(kappa_mhz=10).derived()["t1_us"] < 10


def test_a_t1_beyond_the_purcell_limit_infers_a_filter_and_says_so():
    with pytest.warns(UserWarning, match="t1_us=200 needs a Purcell filter.* MHz, is assumed"):
        derived = qnd.Device(**CHIP, t1_us=200).derived()
    unfiltered = qnd.Device(**CHIP).derived()["purcell_us"]
    # Textbook: κ(g/Δ)², times (2ω_c/(ω_c + ω_q))² without the rotating-wave approximation.
    assert 1 / unfiltered == pytest.approx(2 * np.pi * (74.78 / 2000 * 14 / 12) ** 2, rel=0.01)
    passed = 1 / (1 + (2 * 1999.5 / derived["filter_mhz"]) ** 2)
    assert unfiltered / passed == pytest.approx(200, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"qubit_mhz": 5.0}, "qubit_mhz=5 is not in MHz"),
        ({"cavity_mhz": 7e9}, "cavity_mhz=7e.09 is not in MHz"),
        ({"kappa_mhz": 1e6}, "kappa_mhz=1e.06"),
        ({"t1_us": 30e-6}, "t1_us=3e-05 is not in µs"),
        ({"duration_ns": 4e-7}, "duration_ns=4e-07 is not in ns"),
        ({"kappa_mhz": 1600}, "kappa_mhz=1600 is no cavity's linewidth"),
        ({"drive_detuning_mhz": 7000}, "drive_detuning_mhz=7000 misses the cavity"),
        ({"anharmonicity_mhz": 300}, "anharmonicity_mhz must be negative, got 300"),
        ({"anharmonicity_mhz": -0.3}, "anharmonicity_mhz"),
        ({"anharmonicity_mhz": None}, "needs anharmonicity_mhz$"),
        ({"chi_mhz": 0}, "chi_mhz must not be 0"),
        ({"chi_mhz": 500}, "no dispersive circuit has chi_mhz=500"),
        ({"qubit_mhz": 7000}, "no dispersive circuit .* qubit at 7000 MHz"),
        ({"chi_mhz": None}, "lacks chi_mhz, or coupling_mhz"),
        ({"coupling_mhz": 75}, "chi_mhz or coupling_mhz, not both"),
        ({"cavity_mhz": None}, "qubit_mhz=5000 needs cavity_mhz"),
        ({"model": "transmon"}, "cavity_mhz needs model='circuit'"),
        ({"t1_us": 500, "filter_mhz": 4000}, "t1_us=500 is impossible with filter_mhz=4000"),
        ({"t2_us": 500}, "t2_us must be at most twice the Purcell lifetime"),
        ({"basis": "bare"}, "always dressed"),
        ({"offset_charge": "a"}, "offset_charge"),
    ],
)
@pytest.mark.filterwarnings("ignore:is chi_mhz")
def test_impossible_chips_are_refused_in_laboratory_units(changes, words):
    with pytest.raises(qnd.InputError, match=words):
        qnd.Device(**CHIP | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"photons": 1e5}, "^photons=100000 with kappa_mhz=1 puts"),
        ({"photons": 600}, "^a device with detuning_mhz=-2000, .*duration_ns=1000 is too large"),
    ],
)
def test_the_engines_refuse_in_laboratory_units(changes, words):
    with pytest.raises(qnd.InputError, match=words):
        qnd.exact_instrument(qnd.Device(**CHIP | changes).readout)


def test_the_filter_that_a_refusal_suggests_is_accepted():
    for t1_us in (100, 200, 300, 500):
        with pytest.raises(qnd.InputError) as caught:
            qnd.Device(**CHIP, t1_us=t1_us, filter_mhz=20_000)
        width = float(str(caught.value).split("try ")[1].split()[0])
        derived = qnd.Device(**CHIP, t1_us=t1_us, filter_mhz=width).derived()
        assert derived["purcell_us"] == pytest.approx(t1_us, rel=2e-3)


def test_a_device_in_place_of_its_readout_is_pointed_out():
    for compute in (qnd.exact_instrument, qnd.mean_response):
        with pytest.raises(qnd.InputError, match=r"got Device.*give its \.readout"):
            compute(qnd.Device(**CHIP))


@pytest.mark.parametrize(
    ("name", "value", "unit"),
    [
        *(("kappa_mhz", 0.004, "MHz"), ("kappa_mhz", 300, "MHz"), ("chi_mhz", -0.0015, "MHz")),
        *(("duration_ns", 1.2, "ns"), ("reset_ns", 0.5, "ns"), ("clear_ns", 1.1e6, "ns")),
        *(("t1_us", 0.03, "µs"), ("own_t1_us", 0.03, "µs"), ("t2_us", 0.02, "µs")),
    ],
)
def test_a_value_that_is_a_thousand_times_off_warns(name, value, unit):
    with pytest.warns(UserWarning, match=f"^is {name}=.* in {unit}") as caught:
        qnd.Device(**CHIP | {name: value})
    assert len(caught) == 1
