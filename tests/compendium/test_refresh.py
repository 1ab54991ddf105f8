import pytest

from qnd_lib import InputError
from qnd_lib.compendium import claims, paths
from qnd_lib.compendium.catalogue import find_notebook
from qnd_lib.compendium.refresh import refresh


def test_nbval_accepts_stored_outputs_until_a_constant_changes(project):
    refresh([find_notebook("fig1")])
    notebook = find_notebook("fig1").path
    assert [row.verdict for row in claims.read_claims(paths.claims_table())[0]] == ["agrees"]
    assert "papermill" not in notebook.read_text()
    nbval = ("--nbval", "--nbval-current-env", "-p", "no:hypothesispytest", notebook)
    assert project.finish(*nbval, module="pytest")[0] == 0

    project.edit_study("SCALE = 2.0", "SCALE = 2.01")
    status, output = project.finish(*nbval, module="pytest")
    assert status == 1
    assert "total 1.206" in output


def test_an_output_with_a_local_path_is_not_stored(project):
    path = project.notebook("leaky", "import sys; print(sys.prefix)")
    with pytest.raises(InputError, match=r"leaky prints a path of this machine in cell \[2\]"):
        refresh([find_notebook("leaky")])
    assert "stdout" not in path.read_text()
