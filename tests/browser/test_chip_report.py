"""A chip's report, used as a reader would, with no network."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import qnd_lib as qnd

SIMULATED = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "chip.py"))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    counts = SIMULATED["simulated_chip"](40)
    before = qnd.reconstruct_all(counts, bootstrap=20, seed=1, recommend=False)
    decaying = qnd.sample_counts(SIMULATED["detector"](0.01, 0.2), 4096, 1)
    fits = qnd.reconstruct_all(
        {"qubit 23": counts["qubit 23"].replace(array=decaying.array)}, bootstrap=20, seed=1
    )
    fits.update({name: fit for name, fit in before.items() if name not in ("qubit 23", "qubit 5")})
    fits.failed["qubit 5"] = "it gave no signal"
    path = tmp_path_factory.mktemp("report") / "chip.html"
    qnd.write_report(fits, path, before=before)
    return path, qnd.chip_table(fits, before=before)


@pytest.fixture
def page(browser, report):
    context = browser.new_context(offline=True, viewport={"width": 1100, "height": 800})
    page, faults = context.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.goto(report[0].as_uri())
    yield page
    context.close()
    assert faults == []


def test_the_map_changes_its_quantity_and_opens_one_qubit(page, report):
    from playwright.sync_api import expect

    assert page.locator(".map:visible .outlier text").all_text_contents() == ["23"]
    expect(page.locator(".map:visible .mark.worse")).to_have_count(1)
    page.click("label:text-is('Leakage')")
    expect(page.locator(".map:visible")).to_contain_text("Leakage was not measured")
    page.click("label:text-is('D')")
    expect(page.locator(".details:visible")).to_have_count(0)
    page.click(".map:visible .site:has(text:text-is('23'))")
    details = page.locator(".details:visible")
    expect(details.locator("h1")).to_have_text("qubit 23")
    expect(details).to_contain_text(f"{report[1].loc['qubit 23', 'qndness']:.4f}")
    expect(details).to_contain_text("worse, beyond the intervals")
    page.keyboard.press("Escape")
    expect(details).to_have_count(0)


def test_the_table_sorts_keeps_its_place_and_downloads(page, report):
    table, names = report[1], page.locator(".sortable tbody a")
    for ascending in (True, False):  # The worst come first, and the dead qubit always last.
        page.click(".sortable button:text-is('1 − F')")
        order = table.sort_values("fidelity", ascending=ascending).index
        assert names.all_inner_texts() == list(order)
    names.last.scroll_into_view_if_needed()
    position = page.evaluate("scrollY")
    names.last.click()
    assert "it gave no signal" in page.locator(".details:visible").inner_text()
    page.click(".details:visible >> text=Close")
    assert page.evaluate("scrollY") == position > 0

    with page.expect_download() as download:
        page.click("a[download]")
    saved = pd.read_csv(download.value.path(), index_col="detector")
    pd.testing.assert_frame_equal(saved[["qndness", "leakage"]], table[["qndness", "leakage"]])


def test_nothing_is_wider_than_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.click("#outliers a >> nth=0")
    panel = page.locator(".details:visible > div")
    assert panel.evaluate("panel => panel.scrollWidth") <= 360
