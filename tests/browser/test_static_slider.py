"""The book's slider, opened from a file with the network off."""

import numpy as np
import pytest

import qnd_lib as qnd
from qnd_lib.explorer.static import static_slider
from qnd_lib.explorer.subjects import Chip, TwoLevels

DELTAS = [4.0, 7.7, 12.0, 19.2]
CHIP = qnd.Device(
    **{"cavity_mhz": 7000, "detuning_mhz": -1500, "coupling_mhz": 120, "anharmonicity_mhz": -250},
    **{"kappa_mhz": 4, "filter_mhz": 200, "own_t1_us": 80, "photons": 1, "duration_ns": 100},
)


@pytest.fixture(scope="module")
def file(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("slider")
    # The explorer's notebook has cached the two-level models.
    slider = static_slider([TwoLevels(qnd.Readout(), DELTAS), Chip(CHIP, [-15, -12.5])])
    head = (
        '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    )
    scheme = '<meta name="color-scheme" content="light dark">'
    (folder / "slider.html").write_text(head + scheme + slider, encoding="utf-8")
    return folder / "slider.html"


@pytest.fixture
def opened(browser, file, shown):
    pages, requests, errors = [], [], []

    def open_page(**options):
        page = browser.new_page(offline=True, **options)
        pages.append(page)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        view = shown(page)
        page.goto(file.as_uri())
        return page, view

    yield open_page
    for page in pages:
        page.close()
    assert set(requests) == {file.as_uri()}
    assert not errors


def test_opens_at_the_papers_point_even_without_scripts(opened):
    page, view = opened(java_script_enabled=False)
    assert view.part("qndness").inner_text() == "0.9712"
    assert page.get_by_role("slider").is_disabled()


def test_keyboard_reaches_every_detuning_and_both_models(opened):
    page, view = opened()
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    for delta in DELTAS:
        truth = view.wait_for(delta=delta)
        assert page.locator("output").inner_text() == f"{delta:g}"
        spoken = page.get_by_role("slider").get_attribute("aria-valuetext")
        assert spoken.startswith(f"{delta:g}, fidelity {truth.fidelity:.4f}")
        page.keyboard.press("ArrowRight")
    for key in ("ArrowLeft", "ArrowLeft", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    view.wait_for(delta=7.7, model="dispersive")


def test_the_chip_has_its_own_detunings_and_gives_the_others_back(opened):
    page, view = opened()
    page.get_by_label("real chip").check()
    filtered = view.wait_for(CHIP.readout)
    view.expect(view.part("facts")).to_contain_text("5500 MHz")
    page.get_by_label("chip without its filter").check()
    assert view.wait_for(CHIP.replace(filter_mhz=None).readout).qndness < filtered.qndness
    page.get_by_role("slider").press("Home")
    view.wait_for(CHIP.replace(filter_mhz=None, detuning_mhz=-1800).readout)
    assert page.locator("output").inner_text() == "−15"
    page.get_by_label("dispersive").check()
    view.wait_for(delta=19.2, model="dispersive")


def test_numbers_follow_the_mouse_before_it_is_released(opened):
    page, view = opened()
    track = page.get_by_role("slider").bounding_box()
    middle = track["y"] + track["height"] / 2
    page.mouse.move(track["x"] + track["width"] - 8, middle)
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] / 3, middle, steps=5)
    view.wait_for(delta=7.7)


def test_marker_can_be_dragged_along_the_curves(opened):
    page, view = opened()
    chart = page.locator(".qx-curves > svg").bounding_box()
    ticks = [page.locator(f".qx-curves text:text-is('{n}')").bounding_box() for n in (10, 15)]
    place = np.interp(12, (10, 15), [tick["x"] + tick["width"] / 2 for tick in ticks])
    page.mouse.move(chart["x"] + 5, chart["y"] + 40)
    page.mouse.down()
    view.wait_for(delta=4)
    page.mouse.move(place, chart["y"] + 40, steps=5)
    view.wait_for(delta=12)
    for ring in page.locator(".qx-ring").all():
        box = ring.bounding_box()
        assert box["x"] + box["width"] / 2 == pytest.approx(place, abs=2)


def test_fits_a_phone_and_answers_a_tap(opened):
    page, view = opened(viewport={"width": 320, "height": 640}, has_touch=True)
    page.get_by_role("slider").tap(position={"x": 4, "y": 16})
    view.wait_for(delta=4)
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert page.locator(".qx-curves > svg").bounding_box()["width"] > 280


@pytest.mark.parametrize(("scheme", "ink"), [("light", "0, 0, 0"), ("dark", "255, 255, 255")])
def test_text_takes_the_colour_of_the_theme(opened, scheme, ink):
    page, view = opened(color_scheme=scheme)
    view.expect(page.locator("svg text").first).to_have_css("fill", f"rgb({ink})")
    view.expect(page.locator("td").first).to_have_css("color", f"rgb({ink})")


def test_each_frame_adds_little(file):
    assert file.stat().st_size < 60_000 + 1500 * (2 * len(DELTAS) + 4)
