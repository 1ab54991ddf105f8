"""Count tables as people save them give the clean counts, or a message; never other counts."""

import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnd_lib as qnd
from qnd_lib.io import source
from qnd_lib.io.cells import real_numbers, whole_numbers

pytestmark = pytest.mark.filterwarnings("error")


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def changed(rows, column, change):
    return [rows[0]] + [[*r[:column], change(r[column]), *r[column + 1 :]] for r in rows[1:]]


def grouped(rows, mark, ending=""):
    return changed(rows, 4, lambda count: f"{int(count):,}".replace(",", mark) + ending)


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


def renamed(rows, column, names):
    return changed(rows, column, lambda label: names.get(label, label))


SHORT = {"g": "0", "e": "1", "plus": "+", "minus": "-", "plus_i": "+i", "minus_i": "−i"}
SAME = {
    "clean": text_of,
    "bom": lambda r: text_of(r).encode("utf-8-sig"),
    "utf-16 with tabs": lambda r: text_of(r, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda r: text_of(r).encode("utf-16-be"),
    "cp1252": lambda r: ("Mesuré à 12 µK\n" + text_of(grouped(r, "\xa0"), ";")).encode("cp1252"),
    "shift-jis": lambda r: ("# 測定表\n" + text_of(r)).encode("cp932"),
    "semicolons": lambda r: "sep=;\n" + text_of(r, ";"),
    "aligned with spaces": lambda r: "# " + text_of(r, "   "),
    "crlf": lambda r: text_of(r).replace("\n", "\r\n"),
    "cr": lambda r: text_of(r).replace("\n", "\r"),
    "capitals": lambda r: text_of(r).upper(),
    "column order": lambda r: text_of([row[::-1] for row in r]),
    "row order": lambda r: text_of([r[0], *r[:0:-1]]),
    "stray spaces": lambda r: text_of(r, " , "),
    "title": lambda r: "Cooldown 12; state, gate, first and second\n\n,,,,\n" + text_of(r),
    "header in a comment": lambda r: "# state;gate;second;first;count\n" + text_of(r),
    "comments": lambda r: text_of([*r[:5], ['# a,"b'], [], ["  "], ["#g,id,0,0,9"], *r[5:]]),
    "units": lambda r: text_of([r[0], ["-", "-", "", "-", "(shots)"], *r[1:]]),
    "total": lambda r: text_of([*r, ["Total", "", "", "", "144000"]]),
    "sums of all columns": lambda r: text_of([*r, ["Total", "0", "36", "36", "144000"]]),
    "pint's units": lambda r: text_of(
        [[*r[0], ""], ["", "", "", "", "count", "unit"], *([*row, ""] for row in r[1:])]
    ),
    "joined files": lambda r: text_of([*r[:9], r[0], *r[9:]]),
    "index": lambda r: text_of([[str(i or ""), *row] for i, row in enumerate(r)]),
    "note": lambda r: text_of([[*r[0], "note"], [*r[1], '"two\nlines"'], *r[2:]]),
    "7875.0": lambda r: text_of(changed(changed(r, 4, "{}.0".format), 2, "{}.0".format)),
    "7875,00": lambda r: text_of(changed(r, 4, "{},00".format), ";"),
    "7,875": lambda r: text_of(quoted(grouped(r, ","))),
    "7.875": lambda r: text_of(grouped(r, "."), ";"),
    "7.875,0": lambda r: text_of(grouped(r, ".", ",0"), ";"),
    "7'875": lambda r: text_of(grouped(r, "'")),
    "savetxt": lambda r: text_of(changed(r, 4, lambda count: f"{int(count):.18e}")),
    "zero rows left out": lambda r: text_of([row for row in r if row[4] != "0"]),
    "aliases": lambda r: text_of(renamed(renamed(r, 0, SHORT), 1, {"id": "I", "x90": "SX"})),
    "kets": lambda r: text_of(changed(renamed(r, 0, SHORT), 0, "|{}>".format)),
    "outcomes g and e": lambda r: text_of(renamed(r, 2, {"0": "g", "1": "E"})),
}


@pytest.mark.parametrize("form", SAME)
def test_form_gives_the_clean_counts(form, rows, clean, write):
    counts = qnd.read_counts(write(SAME[form](rows)))
    assert counts.array.tolist() == clean.array.tolist()
    assert counts.protocol == qnd.Protocol.paper()


def cell(rows, row, column, value):
    rows[row - 1][column] = value
    return rows


REFUSED = {
    "row 3: count .* empty cell": lambda r: cell(r, 3, 4, ""),
    "row 3: count .* '-4'": lambda r: cell(r, 3, 4, "-4"),
    "row 3: count .* 'nan'": lambda r: cell(r, 3, 4, "nan"),
    "row 3: count .* '12.5'": lambda r: cell(r, 3, 4, "12.5"),
    "row 3: count .* '1e999'": lambda r: cell(r, 3, 4, "1e999"),
    "row 2: count .* '0.984'": lambda r: changed(r, 4, lambda c: f"{int(c) / 8000:.3f}"),
    "row 2: count '7.000' is ambiguous": lambda r: cell(r, 2, 4, "7.000"),
    "row 2: count '96.131' is ambiguous": lambda r: changed(r, 4, lambda _: "96.131"),
    "row 2 has more cells": lambda r: grouped(r, ","),
    "row 2 has more cells than the other": lambda r: [[*r[0], "note"], *grouped(r, ",")[1:]],
    "row 4: unknown state 'z\\+'": lambda r: cell(r, 4, 0, "z+"),
    "row 4: unknown state '2'": lambda r: cell(r, 4, 0, "2"),
    "row 4: .*spreadsheet error '#NAME": lambda r: cell(r, 4, 0, "#NAME?"),
    "row 4: the state is empty": lambda r: cell(r, 4, 0, ""),
    "row 4: first .* '-1'": lambda r: cell(r, 4, 2, "-1"),
    "row 4: first .* '01'": lambda r: cell(r, 4, 2, "01"),
    "row 4: outcome 7 occurs": lambda r: cell(r, 4, 2, "7"),
    "outcomes count from 0": lambda r: renamed(
        renamed(r, 2, {"0": "1", "1": "2"}), 3, {"0": "1", "1": "2"}
    ),
    "row 74 repeats .* row 2": lambda r: [*r, ["0", "I", "0", "0", "5"]],
    "row 1 looks like data": lambda r: [r[1], r[0], *r[2:]],
    "row 2 starts with '#1'": lambda r: [[f"#{i or ''}", *row] for i, row in enumerate(r)],
    "row 2: a quote opens": lambda r: [[*r[0], "note"], [*r[1], '"a'], r[2], [*r[3], 'b"'], *r[4:]],
    "no column 'count'.*Anzahl": lambda r: cell(r, 1, 4, "Anzahl"),
    "no column 'count'.*%": lambda r: cell(r, 1, 4, "count (%)"),
    "row 6 repeats .* row 2": lambda r: [[row[0], *row[2:]] for row in r[:9]],
    "rename 'U' to gate": lambda r: cell(r, 1, 1, "U"),
    "rename 'pi pulse' to gate": lambda r: cell(changed(r[:5], 1, lambda _: "1"), 1, 1, "pi pulse"),
    "two columns for count": lambda r: [[*row, row[4]] for row in r],
    "has not been filled in": lambda r: changed(r, 4, lambda _: ""),
    "no rows of data": lambda r: r[:1],
    "no header": lambda r: r[1:],
    "is empty": lambda r: "",
    "is a pickle": pickle.dumps,
    "old or password-protected Excel": lambda r: b"\xd0\xcf\x11\xe0" + bytes(50),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_table_is_refused_with_row_and_cause(message, rows, write):
    with pytest.raises(qnd.InputError, match=message) as refusal:
        qnd.read_counts(write(REFUSED[message](rows)))
    assert "\n" not in str(refusal.value)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the cooldown"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([int(c) if str(c).isdigit() else c for c in row])
    book.save(path)
    return path


def test_workbook_has_a_detector_on_each_sheet(rows, clean, tmp_path):
    path = workbook(tmp_path / "a.xlsx", left=[["A title"], [], *rows], right=rows[:13])
    found = qnd.read_detectors(path)
    assert found["left"].array.tolist() == clean.array.tolist()
    assert found["right"].array.tolist() == clean.array[:1].tolist()
    with pytest.raises(qnd.InputError, match=r"'left', 'right'.*choose one"):
        qnd.read_counts(path)


def test_fraction_in_a_numeric_cell_is_not_taken_for_thousands(rows, tmp_path):
    with pytest.raises(qnd.InputError, match=r"row 2: count .* 7\.875"):
        qnd.read_counts(workbook(tmp_path / "a.xlsx", data=cell(rows, 2, 4, 7.875)))


def test_one_row_per_shot_with_unequal_shots(rows, clean, write):
    shots = [row[:4] for row in rows[1:] for _ in range(int(row[4]) // 20)]
    np.random.default_rng(1).shuffle(shots)
    table = [["shot", *rows[0][:4]], *([str(i), *shot] for i, shot in enumerate(shots))]
    assert qnd.read_counts(write(table)).array.tolist() == (clean.array // 20).tolist()
    ones = [rows[0], *([*shot, "1"] for shot in shots)]
    assert qnd.read_counts(write(ones)).array.tolist() == (clean.array // 20).tolist()


def test_runs_add_up_and_qubits_stay_apart(rows, clean, write):
    body = [[str(copy), *row] for copy in (3, 5) for row in rows[1:]]
    added = qnd.read_counts(write([["run", *rows[0]], *body]))
    assert added.array.tolist() == (2 * clean.array).tolist()
    path = write([["Qubit", *rows[0]], *body])
    assert list(qnd.read_detectors(path)) == ["qubit 3", "qubit 5"]
    assert qnd.read_counts(path, detector=5).array.tolist() == clean.array.tolist()


@pytest.mark.parametrize(
    ("remark", "change"),
    [
        ("no shots for state minus_i with gate x90", lambda r: r[:-4]),
        ("most settings have 8,000 shots, but not state minus_i", lambda r: r[:-1]),
        ("look swapped", lambda r: [["state", "gate", "second", "first", "count"], *r[1:]]),
        ("may have been rounded", lambda r: cell(cell(r, 2, 4, "7.88E+03"), 3, 4, "120")),
    ],
)
def test_suspicious_table_is_read_with_a_warning(remark, change, rows, write):
    with pytest.warns(UserWarning, match=remark):
        counts = qnd.read_counts(write(change(rows)))
    assert remark in counts.provenance["remarks"][0]


def test_qubit_0_is_the_leftmost_factor(write):
    header = "count,second_1,second_0,first_1,first_0,gate_1,gate_0,state_1,state_0"
    counts = qnd.read_counts(write(f"{header}\n9,1,1,0,1,x,id,g,e\n"))
    assert counts.protocol.states[0].diagonal().real.tolist() == [0, 0, 1, 0]
    assert counts.array[0, 0, 2, 3] == 9
    expected = counts.protocol.probabilities(qnd.Instrument.ideal(4))
    assert expected[0, 0, 2, 3] == pytest.approx(1)


def test_oversized_files_are_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(source.MAX_BYTES + 1)
    with pytest.raises(qnd.InputError, match="above the limit of 512 MB"):
        qnd.read_counts(tmp_path / "big.csv")


def test_archive_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(qnd.InputError, match="unpacked, holds 2 MB"):
        qnd.read_counts(tmp_path / "a.xlsx")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.integers(0, 10**7) | st.integers(0, 9).map(lambda n: 1000 * n), min_size=1),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("", "."), ("", ",")]),
    st.integers(0, 4),
)
def test_any_number_format_is_read_rightly_or_called_ambiguous(counts, marks, decimals):
    table = str.maketrans({",": marks[0], ".": marks[1]})
    cells = [f"{count:,.{decimals}f}".translate(table) for count in counts]
    try:
        assert whole_numbers(cells, str) == counts
    except qnd.InputError as error:
        assert "ambiguous" in str(error)


def test_real_numbers_with_either_decimal_mark():
    assert real_numbers(["1,234", "-2,500"], str) == [1.234, -2.5]
    assert real_numbers(["1.234", "-2.500"], str) == [1.234, -2.5]
    assert real_numbers(["1.234,5", "12"], str) == [1234.5, 12]
    with pytest.raises(qnd.InputError, match="ambiguous"):
        real_numbers(["1.234", "987"], str)


def test_hardware_tables(hardware):
    one = qnd.read_counts(hardware / "ibm_perth/one_qubit.csv")
    assert one.protocol.gate_names == ("id", "h", "xm90")
    assert one.array[0, 0].tolist() == [[7875, 38], [25, 254]]
    pair = qnd.read_counts(hardware / "ibm_perth/pair_1_3.csv")
    assert pair.array.shape == (36, 9, 4, 4)
    assert pair.array[0, 0, 0].tolist() == [7800, 9, 7, 0]
