from qnd_lib.compendium.docstrings import escape_bars


def test_bars_are_escaped_in_prose_and_kept_in_code():
    code = ["It is::", "", "    |k⟩⟨l|", "", ">>> 1 | 2", "'|'", ""]
    assert escape_bars([*code, "⟨i|j⟩ or ``a | b``"]) == [*code, r"⟨i\|j⟩ or ``a | b``"]
