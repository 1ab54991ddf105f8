import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import qnd_lib as qnd
from qnd_lib.cli import main
from qnd_lib.readout.design import search

DEVICE = Path(__file__).parents[1] / "io" / "samples" / "device_v1.toml"
LINEAR = "-p model dispersive -p delta 4 -p kappa 0.5 -p duration 12 -p gamma 3e-3"


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("QND_CACHE", str(tmp_path / "cache"))


def run(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)])


def test_simulate_gives_the_papers_point_by_default():
    result = json.loads(run("simulate --json").stdout)
    values = [result[name] for name in ("fidelity", "qndness", "destructiveness")]
    assert values == pytest.approx([0.9847419, 0.9711966, 0.0256915], abs=1e-5)
    assert result["fock"] >= 14


def test_values_are_read_as_people_type_them():
    line = "simulate --json -p delta -12 -p gamma 1e-3 -p threshold -1,1 -p fock none"
    readout = json.loads(run(line, "-p", "envelope", "[1, 0.5]", "-p", "duration", "5").stdout)
    expected = qnd.Readout(delta=-12, gamma=1e-3, threshold=(-1, 1), envelope=(1, 0.5), duration=5)
    assert qnd.Readout(**readout["readout"]) == expected


def test_simulated_counts_are_exported_and_fit_to_the_same_values(tmp_path):
    table = tmp_path / "counts.csv"
    result = json.loads(run(f"simulate --json {LINEAR} --shots 2e3 --export", table).stdout)
    tomography = result["tomography"]
    assert abs(tomography["qndness"] - result["qndness"]) < 5 * tomography["std"]["qndness"]
    refit = json.loads(run("fit --json --bootstrap 0", table).stdout)
    assert refit["qndness"] == pytest.approx(tomography["qndness"], abs=1e-8)


def test_a_device_file_is_answered_in_its_own_units():
    result = run("simulate -p photons 1 --device", DEVICE)
    assert "Δ/2π = 1000 MHz" in result.stdout
    assert "χ/2π = 9.8" in result.stdout
    truth = qnd.exact_instrument(qnd.read_device(DEVICE, photons=1).readout)
    assert f"Q = {truth.qndness:.5f}" in result.stdout


def test_a_device_file_with_bare_values_points_to_the_measured_ones():
    result = json.loads(run("simulate --json -p photons 1 --device", DEVICE).stdout)
    assert result["leakage_range"] is None
    assert "qubit_mhz" in result["notes"][-1]


def test_a_measured_chip_is_checked_for_ionization():
    line = "simulate -p qubit_mhz 4240 -p anharmonicity_mhz -250 -p chi_mhz 1 -p photons 0.5"
    line += " -p duration_ns 100 -p offset_charge 0 --device"
    chip = DEVICE.with_name("device_v1_measured.toml")
    result = run(line, chip, "--json")
    found = json.loads(result.stdout)
    least, most = found["leakage_range"]
    assert least <= found["leakage"] < 1e-5 < 1e-3 < most
    assert found["ionization"]["at_worst"]["qndness"] < found["qndness"]
    assert result.stderr.startswith("Warning: ionization leaks")
    assert "e crosses level 5" in result.stderr
    assert f"to {most:.5f}, worst at 0.2" in run(line, chip).stdout


def test_a_low_cutoff_is_a_one_line_warning():
    result = run("simulate --json -p fock 8")
    assert result.exit_code == 0
    assert result.stderr.startswith("Warning: fock=8")
    assert result.stderr.count("\n") == 1


def test_optimize_answers_in_the_units_of_the_device(tmp_path):
    line = "optimize --json --vary duration_ns 20 40 --evaluations 4 --device"
    result = run(line, DEVICE, "--plot", tmp_path / "best.png")
    assert json.loads(result.stdout)["values"] == {"duration_ns": pytest.approx(40)}
    assert "duration_ns ended on a bound, at 40;" in result.stderr
    assert (tmp_path / "best.png").read_bytes().startswith(b"\x89PNG")


def test_optimize_warns_once_of_a_slip_and_of_a_search_that_has_not_settled():
    result = run(f"optimize {LINEAR} -p kick 2 --vary delta 1 9 --evaluations 2")
    assert result.stderr.count("kick=2 has no effect") == 1
    assert "had not settled; raise --evaluations" in result.stderr
    assert "(not settled)" in result.stdout


def test_optimize_limits_the_photons_left_and_says_what_holds_it():
    line = f"optimize {LINEAR} --vary drive 0.05 0.6 --most-photons-left 0.2 --most-photons 5"
    best = json.loads(run(line, "--json").stdout)
    assert 0.195 < best["photons_left"] <= 0.2
    assert (best["at_limit"], best["at_bound"]) == (["most_photons_left"], [])
    assert "at the limit most_photons_left" in run(line).stdout


def test_optimize_draws_the_trade_off(tmp_path):
    line = f"optimize --json {LINEAR} --vary drive 0.05 0.3 --vary duration 3 15 --goal trade-off"
    result = run(line, "--evaluations", 10, "--plot", tmp_path / "front.svg")
    front = json.loads(result.stdout)["front"]
    assert all(point["fidelity"] >= point["least_fidelity"] for point in front[1:])
    assert front[-1]["destructiveness"] < front[0]["destructiveness"]
    assert "<svg" in (tmp_path / "front.svg").read_text()


def test_an_interrupted_search_resumes_and_ends_where_a_whole_one_does(monkeypatch, tmp_path):
    whole = qnd.optimize(
        qnd.Readout(model="dispersive", delta=4, kappa=0.5, duration=12, gamma=3e-3),
        {"drive": (0.05, 0.6)},
    )
    monkeypatch.setenv("QND_CACHE", str(tmp_path))
    compute, calls = search.instrument_of, []

    def interrupted_once(readout):
        calls.append(readout)
        if len(calls) == len(whole.tried) - 1:
            raise KeyboardInterrupt
        return compute(readout)

    monkeypatch.setattr(search, "instrument_of", interrupted_once)
    line = f"optimize --json {LINEAR} --vary drive 0.05 0.6"
    stopped = run(line)
    assert stopped.exit_code == 130
    assert "resumes" in stopped.stderr
    assert json.loads(run(line).stdout)["values"] == pytest.approx(whole.values, abs=1e-9)
    assert len(calls) == len(whole.tried) + 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate -p kappa -1", ["kappa", "-1"]),
        ("simulate -p kappa nan", ["kappa", "nan"]),
        ("simulate -p kappa fast", ["kappa", "fast"]),
        ("simulate -p kappa 0,3", ["kappa", "[0, 3]"]),
        ("simulate -p kapa 1", ["kapa", "kappa"]),
        ("simulate -p kappa_mhz 3", ["kappa_mhz", "--device"]),
        ("simulate -p delta 3 -p delta 4", ["delta", "twice"]),
        ("simulate -p model dispersive -p delta 0", ["delta", "0"]),
        ("simulate -p drive 1e3", ["drive", "memory"]),
        ("simulate --shots 0", ["shots", "0"]),
        ("simulate --export counts.csv", ["--shots"]),
        ("simulate --device absent.toml", ["absent.toml"]),
        ("optimize --vary delta 3 9 --most-leakage 0.01", ["most_leakage", "transmon"]),
        ("optimize --vary delta 9 3", ["delta", "3"]),
        ("optimize --vary delta 3 9 --plot front.docx", ["--plot", ".docx"]),
        ("optimize --vary delta 3 9 --goal destructiveness", ["least_fidelity"]),
    ],
)
def test_bad_input_is_one_line_and_exit_status_2(line, words):
    result = run(line)
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    assert all(word in result.stderr for word in words)
