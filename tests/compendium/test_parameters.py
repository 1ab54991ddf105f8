import pytest

from qnd_lib import InputError
from qnd_lib.compendium.catalogue import all_notebooks, find_notebook
from qnd_lib.compendium.parameter_file import read_parameter_file
from qnd_lib.compendium.parameters import (
    check_parameters,
    distribute,
    parameters_for,
)

KINDS = """rate: float = 0.2
shots: int = 10
rates: list[float] = [1.0]
names: list[str] = ["a"]
span: tuple[float, float] = (1, 2)
fock: int | None = None
file: str | None = None
levels: "Optional[int]" = None
folder: "Optional[str]" = None
label: str = "x"
shown: bool = True
untyped = 0.5"""


@pytest.fixture
def kinds(project):
    project.notebook("kinds", parameters=KINDS)
    return find_notebook("kinds")


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("rate", "1e-4", 1e-4),
        ("rate", "3", 3.0),
        ("rate", "−.5", -0.5),
        ("shots", "2e4", 20_000),
        ("shots", "20_000", 20_000),
        ("rates", "[1, 2e-3]", [1.0, 2e-3]),
        ("rates", "1,2e-3", [1.0, 2e-3]),
        ("rates", "7.7", [7.7]),
        ("rates", ["1e-4", 2], [1e-4, 2.0]),
        ("names", "jc, dispersive", ["jc", "dispersive"]),
        ("names", "[jc]", ["jc"]),
        ("span", "(3, 40)", [3.0, 40.0]),
        ("fock", "none", None),
        ("fock", "16", 16),
        ("levels", "2e1", 20),
        ("folder", "2024", "2024"),
        ("folder", "none", None),
        ("file", "None", None),
        ("file", "a,b {1}.csv", "a,b {1}.csv"),
        ("label", "1e3", "1e3"),
        ("shown", "false", False),
        ("untyped", "1e-4", 1e-4),
    ],
)
def test_text_becomes_the_declared_type(kinds, name, text, expected):
    assert repr(check_parameters(kinds, {name: text})[name]) == repr(expected)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rate", "nan"),
        ("rate", "1e999"),
        ("rate", "0,3"),
        ("rate", ""),
        ("rate", "true"),
        ("shots", "1.5"),
        ("rates", "1,x"),
        ("rates", "[]"),
        ("span", "1,2,3"),
        ("fock", "many"),
        ("shown", "2"),
    ],
)
def test_a_wrong_value_is_refused_by_name(kinds, name, text):
    with pytest.raises(InputError, match=rf"^{name} .* got [^\n]*$"):
        check_parameters(kinds, {name: text})


def test_help_survives_an_optional_type_and_an_equals_sign(project):
    assert find_notebook("fig1").parameters["fock"].help == "levels; None = converged"


def test_a_computed_default_is_refused(project):
    project.notebook("computed", parameters="xs = list(range(3))")
    with pytest.raises(InputError, match=r"parameters cell of computed\.ipynb"):
        find_notebook("computed")


def test_names_resolve_by_their_beginning(project):
    for name in ("sm6b_transmon", "sm6_estimates", "design", "sm1a_d", "sm1b_decay"):
        project.notebook(name)
    assert [notebook.name.split("_")[0] for notebook in all_notebooks()] == [
        *("fig1", "sm1a", "sm1b", "sm6", "sm6b", "design")
    ]
    assert find_notebook("sm6").name == "sm6_estimates"
    assert find_notebook("SM6b").name == "sm6b_transmon"
    assert find_notebook("des").name == find_notebook("design.ipynb").name == "design"
    with pytest.raises(InputError, match="any of sm1a_d, sm1b_decay"):
        find_notebook("sm1")
    with pytest.raises(InputError, match="did you mean 'design'"):
        find_notebook("desing")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("device.toml", "kappa = 1e-4 # κ\r\nrate = 1\r\nseed = 3\r\n[fig1]\r\nseed = 4\r\n"),
        ("device.YAML", "kappa: 1e-4\nrate: 1\nseed: 3\nfig1: {seed: 4}\n"),
        ("device.json", '{"kappa": 1e-4, "rate": 1, "seed": 3, "fig1": {"seed": 4}}'),
    ],
)
def test_a_file_reaches_the_notebooks_that_have_the_parameter(project, kinds, name, text, encoding):
    (project.work / name).write_bytes(text.encode(encoding))
    settings = read_parameter_file(project.work / name)
    assert distribute(all_notebooks(), settings, {}) == {
        "fig1_sweep": {"kappa": 1e-4, "seed": 4},
        "kinds": {"rate": 1.0},
    }
    assert parameters_for(find_notebook("fig1"), settings, {"seed": "5", "profile": "paper"}) == {
        "kappa": 1e-4,
        "seed": 5,
        "profile": "paper",
    }


def test_text_in_a_windows_code_page_keeps_its_letters(tmp_path):
    (tmp_path / "lab.toml").write_bytes('path = "März.csv"'.encode("cp1252"))
    assert read_parameter_file(tmp_path / "lab.toml") == {"path": "März.csv"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("twice.toml", "kappa = 1\nkappa = 2"),
        ("twice.yaml", "fig1:\n  kappa: 1\n  kappa: 2"),
        ("twice.json", '{"kappa": 1, "kappa": 2}'),
    ],
)
def test_a_parameter_given_twice_in_a_file_is_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=r"'kappa' is given twice|overwrite a value .at end"):
        read_parameter_file(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kapa = 1", "did you mean 'kappa'"),
        ("[fig1]\nkapa = 1", "did you mean 'kappa'"),
        ("[fig2]\nkappa = 1", "unknown notebook 'fig2'"),
        ("profile = 'papre'", "did you mean 'paper'"),
        ("kappa = nan", "kappa must be finite"),
        ("kappa: 1", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_file_is_refused(project, text, message):
    (project.work / "device.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        distribute(all_notebooks(), read_parameter_file(project.work / "device.toml"), {})
