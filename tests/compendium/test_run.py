import gc
import json
import shutil
import threading
import warnings
from contextlib import nullcontext
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from qnd_lib import InputError
from qnd_lib.compendium import Run, claims, load_data, paths, store
from qnd_lib.compendium.catalogue import read_notebook
from qnd_lib.compendium.kernel import Execution, NotebookError
from qnd_lib.compendium.refresh import ship_paper_data
from qnd_lib.compendium.runner import execute_all

SAMPLES = Path(__file__).parent / "samples"


def verdicts(run):
    return [row.verdict for row in claims.read_claims(run.folder / "claims.json")[0]]


def test_a_claim_agrees_only_within_its_tolerance(project):
    run = Run("fig1", {"seed": 7, "profile": "paper", "xs": np.array([1, 2])})
    run.claim("near", where="", paper=1.0, computed=1.04, tolerance=0.05)
    run.claim("far", where="", paper=1.0, computed=lambda: 0.94, tolerance=0.05)
    run.claim_that("true", where="", holds=np.True_, computed="seen")
    run.claim_that("false", where="", holds=lambda: False, computed="seen")
    run.claim_that("false", where="", holds=False, computed="the cell ran twice")
    assert verdicts(run) == ["agrees", "disagrees", "agrees", "disagrees"]


def test_a_changed_parameter_voids_the_claims_that_depend_on_it(project):
    run = Run("fig1", {"kappa": 0.3})
    run.claim("all", where="", paper=1, computed=lambda: 1 / 0, tolerance=0)
    run.claim("others", where="", paper=1, computed=1, tolerance=0, depends_on=["xs"])
    assert verdicts(run) == ["not applicable", "agrees"]
    with pytest.raises(InputError, match="did you mean 'kappa'"):
        run.changed(["kapa"])


def test_editing_the_parameters_cell_counts_as_a_change(project):
    path = project.notebook("edited", parameters="kappa: float = 0.3")
    content = nbformat.read(path, as_version=4)
    content.metadata["qnd"] = {"reference": {"kappa": 0.2}}
    nbformat.write(content, path)
    assert Run("edited", {"kappa": 0.3}).changed() == ("kappa",)


def test_a_failed_claim_gets_the_verdict_named_for_it(project):
    run = Run("fig1", {})
    run.claim("slip", where="", paper=1, computed=2, tolerance=0, otherwise="misprint")
    run.claim_that("true", where="", holds=True, computed="seen", otherwise="misprint", weak=True)
    rows = claims.read_claims(run.folder / "claims.json")[0]
    assert [(row.verdict, row.weak) for row in rows] == [("misprint", False), ("agrees", True)]
    with pytest.raises(InputError, match="otherwise"):
        run.claim_that("false", where="", holds=False, computed="seen", otherwise="agrees")


@pytest.mark.parametrize(
    "data",
    [
        {"z": np.array([1 + 2j, 3j]), "model": ["jc", "dispersive"], "large": np.ones(1000)},
        xr.Dataset({"z": ("model", [1 + 2j, 3j])}, {"model": ["jc", "dispersive"]}),
        pd.DataFrame({"z": [1 + 2j, 3j], "model": ["jc", "dispersive"], "flag": [True, False]}),
    ],
)
def test_data_comes_back_with_its_provenance(project, data):
    run = Run("fig1", {"kappa": 0.3, "seed": 5})
    run.save("sweep", data)
    back = load_data(run.folder / "sweep.nc")
    assert back["z"].values.tolist() == [1 + 2j, 3j]
    assert back["model"].values.tolist() == ["jc", "dispersive"]
    record = back.attrs["provenance"]
    assert (record["seed"], record["parameters"]["kappa"]) == (5, 0.3)
    assert record["versions"]["numpy"] == np.__version__


def paper_build(project, **parameters):
    run = Run("fig1", {"profile": "paper", **parameters})
    run.folder = project.work / "build" / "runs" / run.name
    run.save("counts", {"counts": [3, 4]}, store_paper=True)
    run.save("scratch", {"x": [1]})
    return project.work / "build"


def test_stored_data_is_offered_only_for_its_own_parameters(project):
    assert Run("fig1", {}).stored("counts") is None
    assert [file.name for file in ship_paper_data(paper_build(project))] == ["counts.nc"]
    assert Run("fig1", {}).stored("counts")["counts"].values.tolist() == [3, 4]
    assert Run("fig1", {"kappa": 0.3}).stored("counts") is None
    assert Run("fig1", {"seed": 2}).stored("counts") is None
    assert Run("fig1", {"profile": "paper"}).stored("counts") is None
    assert Run("fig1", {"kappa": 0.3}).stored("counts", depends_on=["xs"]) is not None


def test_stored_data_that_is_saved_again_keeps_its_provenance(project):
    ship_paper_data(paper_build(project))
    run = Run("fig1", {})
    run.save("again", run.stored("counts"), store_paper=True)
    record = load_data(run.folder / "again.nc").attrs["provenance"]
    assert record["parameters"]["profile"] == "paper"
    assert record["saved_by"]["parameters"]["profile"] == "quick"
    assert not record["shipped"]


@pytest.mark.parametrize("change", [{"kappa": 0.3}, {"profile": "quick"}])
def test_only_the_papers_own_run_is_stored(project, change):
    with pytest.raises(InputError, match=r"default parameters|holds no data"):
        ship_paper_data(paper_build(project, **change))
    assert not paths.paper_results().exists()


def test_files_of_format_1_are_read():
    assert load_data(SAMPLES / "data_v1.nc")["z"].values.tolist() == [1 + 2j, 3j]
    (row,), (record,) = claims.read_claims(SAMPLES / "claims_v1.json")
    assert (row.computed, row.verdict, record["seed"]) == (0.9712, "agrees", 1)


def test_newer_and_damaged_files_are_refused(tmp_path):
    newer = xr.load_dataset(SAMPLES / "data_v1.nc").assign_attrs(format_version=store.FORMAT + 1)
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    (tmp_path / "newer.json").write_text(json.dumps({"format_version": claims.FORMAT + 1}))
    for read, suffix in ((load_data, ".nc"), (claims.read_claims, ".json")):
        with pytest.raises(InputError, match=r"newer than \d; upgrade"):
            read(tmp_path / f"newer{suffix}")
        cut = Path(shutil.copy(next(SAMPLES.glob(f"*{suffix}")), tmp_path))
        cut.write_bytes(cut.read_bytes()[:300])
        with pytest.raises(InputError, match="cannot read"):
            read(cut)


def test_a_kernel_starts_with_the_settings_that_spare_work(project):
    path = project.notebook("probe", "import gc; print(gc.get_threshold()[0])")
    execution = Execution(read_notebook(path), {}, project.work)
    execute_all([execution])
    assert execution.content.cells[-1].outputs[0].text == "50000\n"


@pytest.mark.parametrize("code", ["pass", "1 / 0", "import os; os._exit(1)"])
def test_a_run_leaves_nothing_open_however_it_ends(project, code):
    notebook = read_notebook(project.notebook("probe", code))
    threads = set(threading.enumerate())
    gc.collect()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with nullcontext() if code == "pass" else pytest.raises(NotebookError):
            execute_all([Execution(notebook, {}, project.work)])
        for thread in set(threading.enumerate()) - threads:
            if not thread.daemon:
                thread.join()
        gc.collect()
    assert [str(each.message) for each in caught if each.category is ResourceWarning] == []
