import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib.readout.detectors import model_of
from qnd_lib.readout.grids import subdivide


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kappa": -0.2}, ["kappa", "-0.2"]),
        ({"gamma": float("nan")}, ["gamma", "nan"]),
        ({"delta": float("inf")}, ["delta", "inf"]),
        ({"delta": "19.2"}, ["delta", "19.2"]),
        ({"drive": 1j}, ["drive", "1j"]),
        ({"duration": 0}, ["duration", "0"]),
        ({"efficiency": 1.2}, ["efficiency", "1.2"]),
        ({"model": "dispersive", "delta": 0}, ["delta", "0"]),
        ({"model": "transmom"}, ["transmom", "'transmon'"]),
        ({"kapa": 0.2}, ["kapa", "'kappa'"]),
        ({"fock": 10**6}, ["fock", "1000000"]),
        ({"fock": 7.5}, ["fock", "7.5"]),
        ({"fock": True}, ["fock", "True"]),
        ({"model": "transmon", "fock": 500, "levels": 10}, ["fock=500", "memory"]),
        ({"levels": 4}, ["levels=4", "transmon"]),
        ({"anharmonicity": -2}, ["anharmonicity=-2", "transmon"]),
        ({"ramp": 21}, ["ramp", "21"]),
        ({"kick_time": 41}, ["kick_time", "41"]),
        ({"envelope": []}, ["envelope", "[]"]),
        ({"envelope": [1, float("nan")]}, ["envelope", "nan"]),
        ({"envelope": "flat"}, ["envelope", "flat"]),
        ({"envelope": [[1, 0, 0], [0, 1, 0]]}, ["envelope", "[I, Q]", "[1, 0, 0]"]),
        ({"envelope": [complex(1, float("inf"))]}, ["envelope", "inf"]),
        ({"record_tail": -1}, ["record_tail", "-1"]),
        ({"clear_time": -1}, ["clear_time", "-1"]),
        ({"threshold": [1, -1]}, ["threshold", "increase"]),
        ({"threshold": 1, "discriminator": "optimized"}, ["threshold=1", "own"]),
        ({"phase": 1, "discriminator": "calibrated"}, ["phase=1", "own"]),
        ({"outcomes": 3}, ["outcomes=3", "threshold"]),
        ({"cavity_frequency": 5, "delta": -6}, ["cavity_frequency=5"]),
        ({"cavity_frequency": 30, "model": "dispersive"}, ["cavity_frequency=30"]),
    ],
)
def test_bad_parameters_are_refused_in_one_line(arguments, words):
    with pytest.raises(qnd.InputError) as refusal:
        qnd.Readout(**arguments)
    assert "\n" not in str(refusal.value)
    assert all(word in str(refusal.value) for word in words)


@pytest.mark.parametrize(
    "arguments",
    [
        {"drive": 100},
        {"duration": 1e9},
        {"reset_time": 1e12},
        {"delta": 1e12},
        {"kappa": 1e9},
        {"kappa": 0, "delta": 1e3, "duration": 1e3},
        {"model": "dispersive", "delta": 1e-9},
        {"model": "transmon", "drive": 2, "delta": 100},
        {"cavity_frequency": 1e9},
    ],
)
@pytest.mark.parametrize("engine", [qnd.exact_instrument, qnd.simulate_counts])
def test_sizes_beyond_reach_are_refused(arguments, engine):
    with pytest.raises(qnd.InputError, match=r"memory|too large|exact engine") as refusal:
        engine(qnd.Readout(**arguments))
    assert any(name in str(refusal.value) for name in arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kick": 3}, "kick=3 has no effect with kick_time=0"),
        ({"kick_time": 3}, "kick_time=3 has no effect with kick=1"),
        ({"thermal": 0.1, "gamma": 0}, "thermal=0.1 has no effect with gamma=0"),
        ({"model": "transmon", "anharmonicity": 300}, "anharmonicity=300 is positive"),
    ],
)
def test_a_likely_slip_warns_once_and_at_the_users_line(arguments, words):
    with pytest.warns(UserWarning, match=words) as caught:
        readout = qnd.Readout(duration=3, **arguments)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        qnd.exact_instrument(readout)


def test_a_readout_is_frozen_and_takes_keywords_only():
    with pytest.raises(dataclasses.FrozenInstanceError):
        qnd.Readout().delta = 3
    with pytest.raises(TypeError):
        qnd.Readout("jc")


def test_a_readout_survives_json_and_pickle():
    readout = qnd.Readout(
        delta=np.float32(8), fock=np.int64(9), envelope=np.ones(3), threshold=[-1, 1]
    )
    assert qnd.Readout(**json.loads(json.dumps(readout.to_dict()))) == readout
    assert hash(pickle.loads(pickle.dumps(readout))) == hash(readout)


def test_the_parts_of_a_pulse_multiply():
    readout = qnd.Readout(drive=2, duration=10, ramp=2, kick=3, kick_time=4, envelope=[1, -0.5])
    drive = model_of(readout).drive.at([-1, 1, 3, 4.5, 6, 9, 11])
    assert drive == pytest.approx([0, 3, 6, 2, -1, -0.5, 0])


def test_steps_end_on_every_corner():
    readout = qnd.Readout(duration=10.01, kick=2, kick_time=1 / 3, reset_time=0.7)
    edges = subdivide(model_of(readout).drive.pulse().edges(), 0.3)
    assert {0, 1 / 3, 10.01, 10.01 + 0.7} <= set(edges)
    assert np.diff(edges).max() <= 0.3
