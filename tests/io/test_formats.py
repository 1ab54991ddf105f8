"""One experiment, saved as each laboratory's software saves it, gives the same counts."""

import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import qnd_lib as qnd
from qnd_lib.io import source
from qnd_lib.io.iq import OnlyCalibration

pytestmark = pytest.mark.filterwarnings("error")

SHOTS = 40
LEVELS = np.zeros((2, SHOTS, 2), int)  # [state, shot, readout]
LEVELS[1] = 1
LEVELS[1, :7, 1], LEVELS[0, 10:12, 1], LEVELS[1, 20, 0] = 0, 1, 0
COUNTS = [[[[38, 2], [0, 0]]], [[[0, 1], [7, 32]]]]
Z = LEVELS * (1 + 0.5j) + 0.03 * np.random.default_rng(1).normal(size=(2, SHOTS, 2, 2)) @ [1, 1j]
AXES = ["state", "shot", "readout"]
FLAT = {"axes": ["shot state readout"], "states": ["g", "e"], "readouts": 2}


def signal(values=Z):
    return xr.DataArray(values, {"state": ["g", "e"]}, AXES, "signal")


def quadratures():
    return xr.Dataset({"I": signal().real, "Q": signal().imag})


def frame():
    return quadratures().to_dataframe().reset_index()


def netcdf(dataset, engine="h5netcdf", **options):
    return lambda path: dataset.to_netcdf(path, engine=engine, **options)


def hdf5(arrays):
    def write(path):
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                file.create_dataset(name, data=values, compression="gzip")

    return write


def npz(arrays):
    def write(path):
        with path.open("wb") as stream:
            np.savez_compressed(stream, **arrays)

    return write


def matlab_73(path, shots=Z):
    """Axes in reverse, complex numbers as two fields, and a cell array as references."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["shots"] = np.rec.fromarrays([shots.T.real, shots.T.imag], names="real,imag")
        file["shots"].attrs["MATLAB_class"] = np.bytes_("double")
        for name in "eg":
            file[f"#refs#/{name}"] = np.array([[ord(name)]], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["states"] = np.array([[file[f"#refs#/{n}"].ref] for n in "eg"], h5py.ref_dtype)
        file["states"].attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def quantify(values, **settables):
    """Flat y0 and y1 along dim_0, named in their attributes, as are the settables."""
    flat = {"I": values.real, "Q": values.imag}
    return xr.Dataset(
        {f"y{i}": ("dim_0", y, {"name": name}) for i, (name, y) in enumerate(flat.items())},
        {f"x{i}": ("dim_0", x, {"name": name}) for i, (name, x) in enumerate(settables.items())},
    )


def gathered(path):
    """QCoDeS's form for setpoints that are no grid: an index into the grid that holds them."""
    index = np.random.default_rng(1).permutation(Z.size)
    coords = {name: np.arange(size, dtype=float) for name, size in zip(AXES, Z.shape, strict=True)}
    coords["multi_index"] = ("multi_index", index, {"compress": " ".join(AXES)})
    xr.Dataset({"v": ("multi_index", Z.ravel()[index])}, coords).to_netcdf(path, engine="h5netcdf")


def records(values, **more):
    return np.rec.fromarrays([values.real, values.imag, *more.values()], names=["i", "q", *more])


def qibocal(form, values=Z, qubit="A1"):
    return {json.dumps([qubit, s, m]): form(values[s, :, m]) for s, m in np.ndindex(2, 2)}


INTERLEAVED = Z.transpose(1, 0, 2).ravel()
SETTABLES = dict(zip(AXES, np.indices(Z.shape).reshape(3, -1), strict=True))
FILES = {
    "netCDF, complex": (netcdf(signal()), None),
    "netCDF, in a group": (netcdf(quadratures().transpose(*AXES[::-1]), group="ds_raw"), None),
    "netCDF, packed": (
        netcdf(
            signal().real,
            encoding={"signal": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -9999}},
        ),
        None,
    ),
    "classic netCDF": (netcdf(quadratures().rename(shot="n_runs"), "scipy"), None),
    "e before g": (netcdf(signal().isel(state=[1, 0])), None),
    "Quantify": (netcdf(quantify(Z.ravel(), **SETTABLES)), None),
    "Quantify, interleaved": (netcdf(quantify(INTERLEAVED, n=np.arange(Z.size))), FLAT),
    "Quantify's scheduler": (
        netcdf(xr.Dataset({"0": (("repetition", "acq_index_0"), INTERLEAVED.reshape(-1, 4))})),
        FLAT | {"variables": "{qubit}", "axes": ["shot", "state readout"]},
    ),
    "QCoDeS": (gathered, None),
    "axes by name": (
        netcdf(signal().rename(state="pi", readout="m").assign_coords(pi=["off", "on"])),
        {"axes": {"pi": "state", "m": "readout"}, "states": {"off": "g", "on": "e"}},
    ),
    "readouts against time": (netcdf(signal(Z[..., ::-1])), {"readouts": ["second", "first"]}),
    "readouts by label": (
        netcdf(signal(Z[..., ::-1]).assign_coords(readout=["a", "b"])),
        {"readouts": ["b", "a"]},
    ),
    "one point of a sweep": (
        netcdf(xr.concat([0 * signal(), signal()], pd.Index([0.1, 0.3], name="power"))),
        {"select": {"power": 0.3}},
    ),
    "HDF5": (hdf5({"run/shots": Z, "run/calibration": Z[:, 21:, 0].repeat(2, axis=1)}), None),
    "HDF5, a name for each series": (
        hdf5(
            {
                f"{'ge'[s]}/{'IQ'[q]}{m + 1}": (Z.real, Z.imag)[q][s, :, m]
                for s, m, q in np.ndindex(2, 2, 2)
            }
        ),
        {"variables": "{state}/{quadrature}{readout}"},
    ),
    "HDF5, outcomes": (hdf5({"bits": LEVELS.T.astype(bool)}), {"axes": AXES[::-1]}),
    "npz, columns": (
        npz({"state": SETTABLES["state"][::2], "first": Z.flat[::2], "second": Z.flat[1::2]}),
        None,
    ),
    "npz, one quadrature": (npz({"v": Z.real}), {"axes": AXES}),
    "MATLAB": (
        lambda path: savemat(path, {"shots": Z[::-1], "states": np.array(["e", "g"], object)}),
        None,
    ),
    "MATLAB, a struct of vectors": (
        lambda path: savemat(
            path, {"run": {"I": INTERLEAVED.real, "Q": INTERLEAVED.imag}}, do_compression=True
        ),
        FLAT,
    ),
    "MATLAB 7.3": (lambda path: matlab_73(path, Z[::-1]), None),
    "qibocal 0.0": (npz(qibocal(lambda x: x.astype([("probability", float)]), LEVELS)), None),
    "qibocal 0.1": (npz(qibocal(records)), None),
    "qibocal 0.2": (npz(qibocal(lambda x: np.stack([x.real, x.imag], axis=-1))), None),
    "table, a row for each readout": (
        lambda path: frame().sample(frac=1, random_state=1).to_csv(path),
        None,
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(write, name="data.bin"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        write(path)
        return path

    return save


@pytest.mark.parametrize("form", FILES)
def test_file_gives_the_counts(form, saved):
    write, layout = FILES[form]
    counts = qnd.read_counts(saved(write), layout=layout)
    assert counts.array.tolist() == COUNTS
    assert counts.protocol == qnd.Protocol(["g", "e"], ["id"])


def wide(values):
    columns = {"first": values[..., 0].ravel(), "second": values[..., 1].ravel()}
    return pd.DataFrame(columns, pd.Index(np.repeat(["g", "e"], SHOTS), name="state"))


OBJECTS = {
    "DataArray": signal,
    "Dataset": quadratures,
    "DataTree": lambda: xr.DataTree.from_dict({"raw": quadratures()}),
    "stacked": lambda: signal().stack(point=AXES[::-1]),
    "outcomes": lambda: signal(LEVELS),
    "long DataFrame": frame,
    "complex DataFrame": lambda: wide(Z),
    "DataFrame of outcomes": lambda: wide(LEVELS),
    "DataFrame of counts": lambda: wide(LEVELS).reset_index().value_counts().to_frame(),
    "DataFrame of strings": lambda: pd.DataFrame(
        {"state": SETTABLES["state"][::2], "outcomes": list(LEVELS.reshape(-1, 2))}
    ),
    "one object for each state": lambda: [signal().sel(state=state) for state in "eg"],
    "arrays with notes": lambda: {"iq": Z[:, None], "qubit": 3, "shots": SHOTS},
    "list of parts": lambda: [wide(LEVELS)[:SHOTS], wide(LEVELS)[SHOTS:]],
}


@pytest.mark.parametrize("form", OBJECTS)
def test_object_gives_the_counts(form):
    assert qnd.read_counts(OBJECTS[form]()).array.tolist() == COUNTS


def test_three_readouts_are_a_herald_and_a_pair():
    herald = Z[0, ::-1, 1]  # two shots start in e
    shots = np.concatenate([np.broadcast_to(herald[:, None], (2, SHOTS, 1)), Z], axis=-1)
    columns = wide(Z).assign(herald=np.tile(herald, 2))
    for counts in qnd.read_counts({"shots": shots}), qnd.read_counts(columns):
        assert counts.heralded.sum(axis=2).tolist() == COUNTS
        assert counts.dropped == pytest.approx(2 / SHOTS)
        assert "herald" in counts.provenance["format"]


def test_three_readouts_after_the_preparation_are_a_string():
    shots = {"shots": np.tile(Z[..., [0, 1, 1]] + [0, 0, 1e-3j], (1, 2, 1))}
    with pytest.raises(qnd.InputError, match="herald = false"):
        qnd.read_counts(shots)
    rows, times = qnd.read_counts(shots, layout={"herald": False}).strings["e", ("id", "id")]
    assert (rows.tolist(), times.tolist()) == ([[0, 1, 1], [1, 0, 0], [1, 1, 1]], [2, 14, 64])


def test_two_real_readouts_are_not_silently_i_and_q(saved):
    with pytest.warns(UserWarning, match="not I and Q"), pytest.raises(OnlyCalibration):
        qnd.read_counts(saved(npz({"v": Z.real})))


def test_unfinished_run_is_read_with_a_warning():
    unfinished = np.concatenate([Z, np.full((2, 5, 2), np.nan)], axis=1)
    with pytest.warns(UserWarning, match="10 of 90 shots hold NaN"):
        assert qnd.read_counts(signal(unfinished)).array.tolist() == COUNTS


def test_refusal_shows_the_file_and_a_layout_that_works_once_filled_in(saved):
    path = saved(hdf5({"run/a": Z.real.T, "run/b": Z.imag.T, "note": [1, 2, 3]}))
    with pytest.raises(qnd.InputError, match=r"(?s)data.bin: .*'run/a': real \[2, 40, 2\]") as why:
        qnd.read_counts(path)
    text = str(why.value).partition("FILE.toml:")[2]
    for word in ("i", "q", "readout", "shot", "state"):
        text = text.replace('"?"', f'"{word}"', 1)
    assert qnd.read_counts(path, layout=tomllib.loads(text)).array.tolist() == COUNTS


SWEPT = quantify(np.tile(INTERLEAVED, 2), amplitude=np.repeat([0.1, 0.2], Z.size))
DOUBTFUL = {
    "nothing says what m of signal is": (signal().rename(readout="m"), None),
    "2 values of x0; choose one": (SWEPT, FLAT),
    "x0 is never 0.3": (SWEPT, FLAT | {"select": {"x0": 0.3}}),
    "unknown axis 'powre'": (signal(), {"select": {"powre": 1}}),
    "159 entries, which is not a multiple of the 4": (INTERLEAVED[1:], FLAT),
    "needs readouts": (INTERLEAVED, {"axes": FLAT["axes"], "states": ["g", "e"]}),
    "lists 2 axes": (Z, {"axes": AXES[:2]}),
    "unknown axis 'shots'; did you mean": (Z, {"axes": ["state", "shots", "readout"]}),
    "both the state": (Z, {"axes": ["state", "shot", "state"]}),
    "show no order": (signal().assign_coords(readout=["probe", "check"]), None),
    "differ from those of the layout": (signal(), {"states": ["g", "plus"]}),
    "different shot numbers": (frame().drop(index=[0, 3]), None),
    "39 and 40 shots|40 and 39 shots": (frame().drop(index=0), None),
    "row 3: q must be a finite number": (frame().assign(Q=lambda x: x.Q.where(x.index != 3)), None),
    "array layout key 'circuits'": (Z, {"circuits": "{index}"}),
    "a count for each": (wide(LEVELS).reset_index().assign(count=5).to_xarray(), None),
    "2 values of pulse": (
        wide(LEVELS).reset_index().assign(pulse=[0, 1] * SHOTS).to_xarray(),
        None,
    ),
    "no column 'state'": (pd.DataFrame({"a": [1]}), None),
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_doubtful_data_are_refused(message):
    data, layout = DOUBTFUL[message]
    with pytest.raises(qnd.InputError, match=message):
        qnd.read_counts(data, layout=layout)


NOISE = np.random.default_rng(2).normal(size=(*Z.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("cause", "dead"),
    [("no noise", 0 * Z), ("NaN", np.nan * Z), ("told apart", NOISE), ("no shots", Z[:, :0])],
)
def test_dead_qubit_does_not_stop_the_others(cause, dead, saved):
    path = saved(npz(qibocal(records, dead, 0) | qibocal(records, Z, 1)))
    with pytest.warns(UserWarning, match=f"qubit 0: .*{cause}.* left out"):
        found = qnd.read_detectors(path)
    assert {name: counts.array.tolist() for name, counts in found.items()} == {"qubit 1": COUNTS}
    assert cause in found.skipped["qubit 0"]
    assert qnd.read_counts(path, detector=1).array.tolist() == COUNTS
    with pytest.raises(qnd.InputError, match=cause):
        qnd.read_counts(path, detector=0)


def test_other_routines_of_qibocal_are_refused(saved):
    sweep = {'["A1", 0, 2]': np.ones((SHOTS, 3, 3, 2))}
    with pytest.raises(qnd.InputError, match=r'array \["A1", 0, 2\] is neither'):
        qnd.read_counts(saved(npz(sweep)))


CLOUDS = {"A1": Z[:, :, 0], "B2": -Z[:, :, 0]}
STATES = SETTABLES["state"][::2]


def qibocal_csv(path):
    rows = [
        f"{n},1,{z.real},{z.imag},0,{qubit},{n},{state}"
        for qubit, cloud in CLOUDS.items()
        for n, (z, state) in enumerate(zip(cloud.ravel(), STATES, strict=True))
    ]
    head = [",MSR,i,q,phase,qubit,iteration,state", "unit,volt,volt,volt,radian,,,"]
    path.write_text("\n".join(head + rows))


def iq_blobs(path):
    """Quantum Machines' calibration node: Ig, Qg, Ie and Qe along qubit and n_runs."""
    z = np.array(list(CLOUDS.values()))
    variables = {
        quadrature + state: (("qubit", "n_runs"), part[:, level])
        for quadrature, part in (("I", z.real), ("Q", z.imag))
        for level, state in enumerate("ge")
    }
    xr.Dataset(variables, {"qubit": list(CLOUDS)}).to_netcdf(path, engine="h5netcdf")


CLASSIFICATION = npz({json.dumps(q): records(z.ravel(), state=STATES) for q, z in CLOUDS.items()})


@pytest.mark.parametrize("write", [CLASSIFICATION, qibocal_csv, iq_blobs])
def test_calibration_of_many_qubits_goes_to_each_by_name(write, saved):
    calibration = saved(write, "classification/data.npz")
    with pytest.raises(OnlyCalibration) as refusal:
        qnd.read_detectors(calibration)
    assert refusal.value.discriminators["B2"].classify([0j, -1 - 0.5j]).tolist() == [0, 1]
    assert qnd.train_discriminator(calibration, detector="A1").accuracy == pytest.approx(79 / 80)
    pairs = saved(npz(qibocal(records, -Z, "B2") | qibocal(records)), "qnd/data.npz")
    for found in (
        qnd.read_detectors([calibration, pairs]),
        qnd.read_detectors(pairs, iq_calibration=calibration),
    ):
        assert [counts.array.tolist() for counts in found.values()] == [COUNTS] * 2
        assert "first readouts" not in found["A1"].provenance["format"]
    with pytest.raises(qnd.InputError, match="each qubit needs IQ calibration shots"):
        qnd.read_detectors(pairs, iq_calibration=CLOUDS["A1"])


def test_layout_describes_the_calibration_too(saved):
    own = {"variables": "ref", "axes": ["shot", "state"], "states": ["e", "g"]}
    layout = {"variables": "v", "axes": AXES, "calibration": own}
    pairs, clouds = {"v": Z}, {"ref": Z[:, :, 0].T}
    together = qnd.read_counts(pairs | clouds, layout=layout)
    apart = qnd.read_counts(pairs, layout=layout, iq_calibration=saved(npz(clouds)))
    assert together.array.tolist() == apart.array.tolist() == np.flip(COUNTS, (2, 3)).tolist()


def test_files_with_the_same_circuits_stay_apart(saved):
    paths = [saved(npz(qibocal(records)), f"{day}/data.npz") for day in ("monday", "friday")]
    found = qnd.read_detectors(paths)
    assert list(found) == ["monday/data A1", "friday/data A1"]
    assert found["friday/data A1"].array.tolist() == COUNTS
    with pytest.raises(qnd.InputError, match="given twice"):
        qnd.read_detectors(paths[:1] * 2)
    with pytest.raises(qnd.InputError, match="layout does not apply"):
        qnd.read_detectors(paths, layout={"axes": AXES})


def test_table_and_its_calibration_are_the_full_protocol(detector, write, tmp_path):
    counts = qnd.sample_counts(detector, 200, 1, qnd.Protocol.full())
    with pytest.warns(UserWarning, match="cannot record the calibration circuits"):
        qnd.write_counts(counts, table := tmp_path / "counts.csv")
    rows = [
        [" ".join(gates), str(outcome), str(count)]
        for gates, seen in counts.calibration.items()
        for outcome, count in enumerate(seen)
    ]
    calibration = write([["gates", "outcome", "count"], *rows])
    back = qnd.read_counts([calibration, table])
    assert back.protocol == qnd.Protocol.full()
    assert back.array.tolist() == counts.array.tolist()
    assert back.to_dict()["calibration"] == counts.to_dict()["calibration"]
    with pytest.raises(qnd.InputError, match="has a calibration already"):
        qnd.read_counts([calibration, table], calibration=calibration)


LARGE = {"shots": np.zeros((2, 2**16, 2), complex)}


@pytest.mark.parametrize(
    "write",
    [
        npz(LARGE),
        hdf5(LARGE),
        netcdf(signal(LARGE["shots"]).real, encoding={"signal": {"zlib": True}}),
        lambda path: savemat(path, {"run": LARGE}, do_compression=True),
    ],
    ids=["npz", "HDF5", "netCDF", "MATLAB"],
)
def test_size_limit_holds_for_compressed_arrays(write, saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(qnd.InputError, match=r"unpacked, holds \d MB"):
        qnd.read_counts(saved(write))


def test_hdf5_reads_neither_unused_arrays_nor_other_files(saved, tmp_path):
    (other := tmp_path / "other.bin").write_bytes(Z.tobytes())
    with h5py.File(path := saved(hdf5({"shots": Z})), "a") as file:
        file.create_dataset("traces", (10**6, 10**6), float, chunks=(100, 100))
        file.create_dataset("outside", Z.shape, complex, external=[(other, 0, Z.nbytes)])
        file["link"] = h5py.ExternalLink(saved(hdf5({"shots": Z}), "other.h5"), "shots")
    assert qnd.read_counts(path).array.tolist() == COUNTS
    for name, message in (("outside", "another file"), ("link", "no array"), ("traces", "limit")):
        with pytest.raises(qnd.InputError, match=message):
            qnd.read_counts(path, layout={"variables": name, "axes": AXES})


@pytest.mark.parametrize("form", ["HDF5", "classic netCDF", "MATLAB", "MATLAB 7.3", "qibocal 0.1"])
def test_file_that_is_cut_short_is_refused(form, saved):
    path = saved(FILES[form][0])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(qnd.InputError, match=r"data\.bin is not valid"):
        qnd.read_counts(path)


def test_matlab_file_with_a_wrong_type_code_is_refused(saved):
    path = saved(lambda path: savemat(path, {"shots": Z}))
    doubles = np.array([9, 8 * Z.size], "=u4").tobytes()
    path.write_bytes(path.read_bytes().replace(doubles, b"\x63" + doubles[1:]))
    with pytest.raises(qnd.InputError, match="a variable is damaged"):
        qnd.read_counts(path)


def test_layout_in_the_manual():
    page = (Path(__file__).parents[2] / "book/manual/data.md").read_text(encoding="utf-8")
    layout = tomllib.loads(page.partition("```toml")[2].partition("```")[0])
    flat = {"y0": INTERLEAVED.real, "y1": INTERLEAVED.imag}
    assert qnd.read_counts(flat, layout=layout).array.tolist() == COUNTS
