from click.testing import CliRunner
from filelock import FileLock

from qnd_lib.cli import main
from qnd_lib.compendium import claims

FIGURE = """import matplotlib.pyplot as plt
from qnd_lib.compendium import Run

run = Run("extra", globals())
run.figure(plt.figure(), "empty", caption=f"The rate is {kappa} in the {profile} profile.")
run.claim("Too large", where="SM", paper=1.0, computed=2.0, tolerance=0.1, depends_on=[])"""


def build(*arguments):
    return CliRunner().invoke(main, ["build", *arguments])


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_book_is_built_for_a_device_and_survives_a_failed_build(project):
    project.notebook("extra", FIGURE)
    (project.work / "device.toml").write_text("kappa = 0.3\n[extra]\nkappa = 0.4\n")
    result = build("--strict", "--profile", "paper", "-f", "device.toml")
    assert result.exit_code == 0, result.output
    output = project.work / "_build"
    assert str(output / "html/index.html") in result.stdout
    index = (output / "html/index.html").read_text()
    for text in ("Where we disagree", "changed: kappa", "Usage: qnd run", "notebooks/extra.html"):
        assert text in index
    assert "total 1.800" in (output / "html/notebooks/fig1_sweep.html").read_text()
    assert "0.4 in the paper profile" in (output / "html/notebooks/extra.html").read_text()
    assert (output / "runs/extra/empty.pdf").read_bytes().startswith(b"%PDF")
    rows = claims.read_claims(output / "claims.json")[0]
    assert [row.verdict for row in rows] == ["not applicable", "disagrees"]

    before = contents(output / "html") | contents(output / "runs")
    project.notebook("extra", "1 / 0")
    result = build()
    assert result.exit_code == 1
    assert "extra failed in cell [2]: ZeroDivisionError" in result.output
    assert "ZeroDivisionError" in (output / "unfinished/runs/extra/extra.ipynb").read_text()
    assert contents(output / "html") | contents(output / "runs") == before


def test_a_broken_link_fails_a_strict_build(project):
    (project.root / "book/index.md").write_text("# Toy\n\n[Gone](gone.md)\n")
    result = build("--strict")
    assert result.exit_code == 1
    assert "gone.md" in result.output


def test_someone_elses_files_are_never_replaced(project):
    (project.work / "html").mkdir()
    result = build("--output", ".")
    assert result.exit_code == 2
    assert "no build made" in result.output


def test_two_builds_do_not_share_an_output(project):
    with FileLock(project.work / ".qnd-build.lock"):
        result = build("--output", ".")
    assert result.exit_code == 2
    assert "another build" in result.output
