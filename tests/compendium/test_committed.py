"""The committed notebooks and results. nbval ties the notebooks' outputs to a fresh run."""

from pathlib import Path

import nbformat
import pytest

from qnd_lib.compendium import claims, load_data, paths
from qnd_lib.compendium.catalogue import all_notebooks, find_notebook, read_notebook

RELEASED = Path(__file__).parents[1] / "released"
RENEW = "run `make notebooks`"
each_notebook = pytest.mark.parametrize("notebook", all_notebooks(), ids=lambda n: n.name)


def code_cells(notebook):
    cells = nbformat.read(notebook.path, as_version=4).cells
    return [cell for cell in cells if cell.cell_type == "code"]


@each_notebook
def test_every_cell_has_a_stored_execution_for_nbval_to_compare(notebook):
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), RENEW
    assert not any("nbval-skip" in cell.metadata.get("tags", ()) for cell in cells)


@each_notebook
def test_the_defaults_are_recorded_and_explained(notebook):
    metadata = nbformat.read(notebook.path, as_version=4).metadata
    assert metadata.get("qnd") == {"reference": notebook.defaults}, RENEW
    assert [name for name, parameter in notebook.parameters.items() if not parameter.help] == []


@each_notebook
def test_the_stored_claims_are_those_that_the_notebook_shows(notebook):
    rows = [
        row for row in claims.read_claims(paths.claims_table())[0] if row.notebook == notebook.name
    ]
    cells = code_cells(notebook)
    texts = [out.get("data", {}).get("text/markdown", "") for c in cells for out in c.outputs]
    tables = [text for text in texts if '<div class="claims">' in text]
    assert bool(rows) == any("show_claims" in cell.source for cell in cells), RENEW
    assert tables[-1:] == ([claims.report(rows, sampled_digits=False)] if rows else []), RENEW


def test_every_stored_claim_belongs_to_a_notebook_and_has_a_verdict():
    rows = claims.read_claims(paths.claims_table())[0]
    assert {row.notebook for row in rows} <= {notebook.name for notebook in all_notebooks()}
    assert {row.verdict for row in rows} <= {claims.AGREES, *claims.FAILURES}


def test_the_stored_data_is_small_and_has_the_default_parameters():
    files = list(paths.paper_results().glob("*/*.nc"))
    assert sum(file.stat().st_size for file in files) < 5e6
    for file in files:
        made_with = load_data(file).attrs["provenance"]["parameters"]
        # A chapter's defaults may move on, while its released copy still reads these files.
        released = RELEASED.glob(f"*/{file.parent.name}.ipynb")
        readers = [find_notebook(file.parent.name), *map(read_notebook, released)]
        defaults = [notebook.defaults | {"profile": "paper"} for notebook in readers]
        assert made_with in [{k: each.get(k, v) for k, v in made_with.items()} for each in defaults]


def test_the_design_chapter_finds_its_stored_searches_with_its_present_defaults():
    outputs = [out for cell in code_cells(find_notebook("design")) for out in cell.outputs]
    assert any("stored searches" in out.get("data", {}).get("text/markdown", "") for out in outputs)
