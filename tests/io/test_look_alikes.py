"""Data that look like one experiment and are another must not give a number in silence."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import qnd_lib as qnd

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)
LEVELS = np.broadcast_to(np.arange(2)[:, None, None], (2, 300, 2))
OUTCOMES = LEVELS ^ (RNG.random(LEVELS.shape) < 0.05)
POINTS = 4 * LEVELS + RNG.normal(size=(*LEVELS.shape, 2)) @ [1, 1j]


def frame(shots, **columns):
    first, second = shots.reshape(-1, 2).T
    state = np.repeat(["g", "e"], 300)
    return pd.DataFrame({"state": state, "first": first, "second": second, **columns})


def labelled(shots):
    return xr.DataArray(shots, {"state": ["g", "e"]}, ("state", "shot", "readout"))


@pytest.mark.parametrize(
    ("shots", "name"), [(OUTCOMES, "power"), (OUTCOMES, "q"), (POINTS, "qubit_id")]
)
def test_a_sweep_in_an_extra_column_is_not_added_up_in_silence(shots, name):
    table = frame(shots, **{name: np.arange(600) % 3})
    with pytest.warns(UserWarning, match=f"3 values of '{name}' were added up"):
        assert name in qnd.read_counts(table).provenance["remarks"][0]
    assert len(qnd.read_detectors(table.rename(columns={name: "qubit"}))) == 3
    assert qnd.read_counts(table.rename(columns={name: "run"})).total_shots == 600


def test_other_extra_columns_are_no_sweep():
    table = frame(OUTCOMES, shot=np.arange(600) % 300, fridge="A", order=np.arange(600) // 300)
    table["same"] = table["first"] == table["second"]
    assert qnd.read_counts(table).total_shots == 600


def test_a_mark_for_lost_shots_is_no_voltage():
    with pytest.raises(qnd.InputError, match=r"only the values \[-1, 0, 1\]"):
        qnd.read_counts(labelled(np.where(RNG.random(LEVELS.shape) < 0.02, -1, OUTCOMES)))
    signs, outcomes = (qnd.read_counts(labelled(x)) for x in (1 - 2 * OUTCOMES, OUTCOMES))
    assert np.array_equal(signs.array, outcomes.array)


def test_a_readout_that_was_stored_twice():
    with pytest.warns(UserWarning, match="exact copy of the first"):
        qnd.read_counts(labelled(POINTS[..., [0, 0]]))


def test_voltages_in_the_columns_of_outcomes():
    with pytest.raises(qnd.InputError, match="signals go in the columns first_i"):
        qnd.read_counts(frame(POINTS.real))


def test_the_layout_offered_for_an_array_of_each_state_reads_them():
    arrays = dict(zip("ge", OUTCOMES, strict=True))
    with pytest.raises(qnd.InputError) as refusal:
        qnd.read_counts(arrays)
    layout = str(refusal.value).split("FILE.toml:")[1].replace('"?", "?"', '"shot", "readout"')
    counts = qnd.read_counts(arrays, layout=tomllib.loads(layout))
    assert np.array_equal(counts.array, qnd.read_counts(frame(OUTCOMES)).array)
