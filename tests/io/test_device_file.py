from pathlib import Path

import pytest

import qnd_lib as qnd

TEXT = (Path(__file__).parent / "samples" / "device_v1.toml").read_text()
DEVICE = qnd.Device(
    model="jc",
    coupling_mhz=100,
    detuning_mhz=1000,
    kappa_mhz=20.5,
    t1_us=30,
    t2_us=20,
    duration_ns=50,
    photons=1.5,
    envelope=(1.2, 1, 1),
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_version_1_opens_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "chip.toml"
    path.write_text("# times in µs\n" + TEXT, encoding=encoding, newline="\r\n")
    assert qnd.read_device(path) == DEVICE


def test_a_file_copied_from_a_web_page_opens(tmp_path):
    path = tmp_path / "chip.toml"
    path.write_text(TEXT.replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert qnd.read_device(path) == DEVICE


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "version 2"),
        ("t2_us = 20", "t2_us = 61", "t2_us.*61"),
        ("t2_us", "T2_us", "chip.toml key 'T2_us'.*t2_us"),
        ("detuning_mhz", "delta", "'delta'; a device takes detuning_mhz"),
        ("photons = 1.5", "", "lacks photons"),
        ("20.5", "20,5", "line 6"),
        ("20.5", '"20.5 MHz"', "kappa_mhz.*20.5 MHz"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, old, new, words):
    path = tmp_path / "chip.toml"
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(qnd.InputError, match=words):
        qnd.read_device(path)
