"""The map of a chip, and its report as a file."""

import dataclasses
import itertools
import math
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bs4 import BeautifulSoup

import qnd_lib as qnd
from qnd_lib import plots
from qnd_lib.plots.chip import UNRESOLVED, link_colouring
from qnd_lib.plots.floor_plan import floor_plan
from qnd_lib.tomography.chip import Fits
from qnd_lib.tomography.comparison import outliers

SIMULATED = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "chip.py"))
PLACES, COUPLINGS = SIMULATED["heavy_hexagons"]()


def with_provenance(fit, **provenance):
    return dataclasses.replace(fit, counts=fit.counts.replace(provenance=provenance))


@pytest.fixture(scope="module")
def qubits():
    return qnd.reconstruct_all(SIMULATED["simulated_chip"](), bootstrap=0, recommend=False)


@pytest.fixture(scope="module")
def pairs():
    """Two independent readouts, and two of which the first turns 8 % of the second's 0 into 1."""
    alone = SIMULATED["detector"](0.01, 0.02)
    upsilon = alone.tensor(alone).upsilon
    talking = upsilon + 0.08 * np.multiply.outer([-1, 1, 0, 0], upsilon[0])
    return [
        qnd.reconstruct(qnd.sample_counts(truth, 4096, 1, SIMULATED["PAIR"]), bootstrap=20, seed=1)
        for truth in map(qnd.Instrument, (upsilon, talking))
    ]


def test_the_report_of_156_qubits_and_all_their_pairs_is_within_8_mb(qubits, pairs, tmp_path):
    fits = qubits | {f"pair {a}-{b}": pairs[0] for a, b in COUPLINGS}
    qnd.write_report(fits, path := tmp_path / "chip.html")
    assert path.stat().st_size < 8e6
    assert path.read_text(encoding="utf-8").count('class="details"') == 156 + 176


def test_qubits_stand_at_their_coordinates_and_a_dead_one_in_its_gap(qubits):
    fits = Fits({name: fit for name, fit in qubits.items() if name != "qubit 70"}, {"qubit 70": ""})
    plan = floor_plan(fits)
    assert [site.at for site in plan.sites.values()] == PLACES
    assert [link.ends for link in plan.links] == sorted(COUPLINGS)


def test_without_coordinates_coupled_qubits_are_the_nearest(qubits):
    fits = Fits(
        (name, with_provenance(fit, **fit.counts.provenance | {"coordinates": None}))
        for name, fit in qubits.items()
    )
    plan = floor_plan(fits)
    apart = {
        pair: math.dist(*(plan.sites[qubit].at for qubit in pair))
        for pair in itertools.combinations(range(156), 2)
    }
    assert plan.basis == "graph"
    assert min(apart.values()) > 0.7  # the diameter of a qubit
    assert set(sorted(apart, key=apart.get)[: len(COUPLINGS)]) == set(COUPLINGS)


def test_only_cross_talk_beyond_the_noise_is_coloured_and_named(pairs):
    fits = Fits({"pair 0-1": pairs[0], "pair 1-2": pairs[1], "pair 2-3": pairs[0]})
    colours = link_colouring(fits, floor_plan(fits)).colours
    assert [name for name in fits if colours[name] != UNRESOLVED] == ["pair 1-2"]
    assert outliers(fits) == {"pair 1-2": ["crosstalk"]}


def test_the_figures_show_the_worst_qubit_darkest_and_every_qubit_once(qubits):
    errors = 1 - qnd.chip_table(qubits)["qndness"].to_numpy()
    discs = plots.chip_figure(qubits, "qndness").axes[0].patches
    darkest = min(discs, key=lambda disc: sum(disc.get_facecolor()))
    assert darkest.center == PLACES[errors.argmax()]
    lines = plots.distribution_figure(qubits).axes[0].lines
    (line,) = (line for line in lines if line.get_label().startswith("1 − Q"))
    assert line.get_xdata() == pytest.approx(100 * np.sort(errors))
    plt.close("all")


def test_names_and_geometry_from_a_file_stay_text(qubits, tmp_path):
    label = "=1+1 <img src=x><script>alert(1)</script>"
    odd = with_provenance(qubits["qubit 0"], source=label, qubits=label, coordinates=[[label]])
    fits = Fits({label: odd, "qubit 1": qubits["qubit 1"]}, {label + "!": label})
    qnd.write_report(fits, path := tmp_path / "chip.html", before=fits)
    page = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
    assert len(page.select("script")) == 1
    assert not page.select("img[src=x]")
    assert page.select_one("tbody a").text == label
