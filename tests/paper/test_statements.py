import numpy as np
import pytest
import xarray as xr

from qnd_lib.compendium import Run
from qnd_lib.compendium.claims import WITHIN_RESOLUTION, read_claims
from qnd_lib.paper.studies.statements import Statements, best, resolution

DELTAS = np.arange(10.0, 31.0, 2)
PARABOLA = xr.DataArray(0.9 - 1e-3 * (DELTAS - 18.6) ** 2, {"delta": DELTAS}, name="qndness")


@pytest.fixture
def record(tmp_path):
    def recorded(state, **parameters):
        run = Run("fig3", parameters)
        run.folder = tmp_path
        state(Statements(run, "Here", ["deltas"]))
        return read_claims(tmp_path / "claims.json")[0][0]

    return recorded


def test_optimum_between_the_points_and_at_an_edge():
    assert best(PARABOLA) == pytest.approx((18.6, 0.9))
    assert best(PARABOLA.sel(delta=slice(20, None)))[0] == 20


def test_no_optimum_is_invented_across_the_resonance():
    curve = xr.DataArray([0.7, 0.8, 0.9, 0.85], {"delta": [-20.0, -12.0, -6.0, 8.0]})
    assert best(curve) == pytest.approx((-6, 0.9))


def test_resolution_is_where_the_curve_has_fallen_by_two_standard_errors():
    error = np.sqrt(0.9 * 0.1 / (2 * 5000))
    assert resolution(PARABOLA, 5000, towards=25) == pytest.approx(np.sqrt(2 * error / 1e-3))
    assert resolution(PARABOLA, 1, towards=0) == pytest.approx(8.6)


@pytest.mark.parametrize(
    ("paper", "computed", "verdict"),
    [("0.97", 0.9749, "agrees"), ("0.97", 0.9751, "disagrees"), ("32", 31.4, "disagrees")],
)
def test_a_printed_number_must_round_to_its_digits(record, paper, computed, verdict):
    assert record(lambda says: says.printed("x", paper, lambda: computed)).verdict == verdict


@pytest.mark.parametrize(
    ("paper", "verdict"), [(19.2, "agrees"), (21, WITHIN_RESOLUTION), (22, "disagrees")]
)
def test_an_optimum_is_judged_by_the_papers_shots(record, paper, verdict):
    assert record(lambda says: says.optimum("x", paper, PARABOLA, 5000)).verdict == verdict


@pytest.mark.parametrize("changed", [{"kappa": 0.3}, {"deltas": [1, 2]}])
@pytest.mark.parametrize(
    "state",
    [
        lambda says: says.printed("x", "1", pytest.fail),
        lambda says: says.estimated("x", 1, pytest.fail, ""),
        lambda says: says.holds("x", pytest.fail),
    ],
)
def test_other_physics_makes_a_claim_not_applicable(record, state, changed):
    assert record(state, **changed).verdict == "not applicable"


def test_the_number_of_shots_does_not_touch_an_exact_claim(record):
    assert record(lambda says: says.holds("x", lambda: (True, "")), shots=10).verdict == "agrees"


@pytest.mark.parametrize(("tolerance", "weak"), [(0.9, False), (3.7, True)])
def test_a_wide_tolerance_makes_a_test_weak(record, tolerance, weak):
    assert record(lambda says: says.estimated("x", 2, lambda: (2.5, tolerance), "")).weak is weak
