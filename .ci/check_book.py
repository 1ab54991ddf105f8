"""Check a built book: no broken link, no outside request, maths and code whole, no sideways scroll.

Usage: python .ci/check_book.py HTML_FOLDER [SCREENSHOT_FOLDER]
"""

import shutil
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from playwright.sync_api import sync_playwright

WIDTHS = {"desktop": 1280, "phone": 390}
# Jupyter Book declares these twice, to no effect.
HARMLESS = ("THEBE_JS_URL", "togglebuttonSelector")
FAULTS = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const prose = document.querySelector("article")?.cloneNode(true);
    prose?.querySelectorAll("pre, code, script, style, .math").forEach(node => node.remove());
    const spill = document.documentElement.scrollWidth - window.innerWidth;
    return [
        ...all(".math").filter(node => !node.querySelector("mjx-container"))
            .map(node => `maths not rendered: ${node.textContent}`),
        ...all("mjx-merror, mjx-mtext[style*='color: red']")
            .map(node => `maths error in: ${node.closest("mjx-container").textContent}`),
        ...all("div.math, div.math > mjx-container")
            .filter(node => node.scrollWidth > node.clientWidth + 3)
            .map(node => `maths cut off: ${node.textContent.slice(0, 60)}`),
        ...(prose?.textContent.match(/.{0,30}(\\$|\\{\\{ ).{0,30}/g) ?? [])
            .map(text => `markup left in the text: ${text}`),
        ...all("article .stderr").map(node => `error output: ${node.textContent.slice(0, 200)}`),
        ...(spill > 1 ? [`${spill} px wider than the window`] : []),
    ];
}"""
# A phone may scroll through code; a desktop shows all of it, and a notebook's lines unwrapped.
CODE_FAULTS = """() => {
    document.querySelectorAll("article details").forEach(node => { node.open = true; });
    document.querySelectorAll("article .cell_input pre").forEach(node => {
        node.style.whiteSpace = "pre";
    });
    const blocks = [...document.querySelectorAll("article .highlight pre")];
    const longest = node => node.textContent.split("\\n").sort((a, b) => b.length - a.length)[0];
    const faults = [
        ...blocks.filter(node => node.scrollWidth > node.clientWidth + 1)
            .map(node => `code cut off: ${longest(node)}`),
        ...blocks.flatMap(node => node.textContent.match(/# *(fmt:|noqa|type: ignore).*/g) ?? [])
            .map(text => `comment for a tool: ${text}`),
    ];
    document.querySelectorAll("article details").forEach(node => { node.open = false; });
    return faults;
}"""


def broken_links(pages):
    """Yield each link or source that names no file, or no anchor in its page."""
    parsed = {page: BeautifulSoup(page.read_bytes(), "html.parser") for page in pages}
    anchors = {page: {tag["id"] for tag in soup.select("[id]")} for page, soup in parsed.items()}
    for page, soup in parsed.items():
        for tag in soup.select("[href], [src]"):
            address = tag.get("href") or tag.get("src") or ""
            link = urlsplit(address)
            if link.scheme or link.netloc:
                continue
            target = (page.parent / unquote(link.path)).resolve() if link.path else page
            anchor = unquote(link.fragment)
            if not target.exists() or (anchor and anchor not in anchors.get(target, {anchor})):
                yield f"{page.name}: broken link {address}"


def browser_faults(browser, page, screenshots):
    """Return what goes wrong when the page is opened from its file, with no network."""
    faults = []
    tab = browser.new_page(offline=True)
    tab.on("requestfailed", lambda request: faults.append(f"failed request {request.url}"))
    tab.on("pageerror", lambda error: faults.append(f"script error {error.message}"))
    tab.goto(page.as_uri())
    tab.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    for name, width in WIDTHS.items():
        tab.set_viewport_size({"width": width, "height": 900})
        tab.wait_for_timeout(400)  # The sidebars slide away.
        faults += tab.evaluate(FAULTS)
        if name == "desktop":
            faults += tab.evaluate(CODE_FAULTS)
        if screenshots:
            tab.screenshot(path=screenshots / f"{page.stem}-{name}.png", full_page=True)
    tab.close()
    faults = [fault for fault in faults if not any(word in fault for word in HARMLESS)]
    return [f"{page.name}: {fault}" for fault in dict.fromkeys(faults)]


def main(book, screenshots=None):
    pages = sorted(book.resolve().rglob("*.html"))
    pages = [page for page in pages if not page.is_relative_to(book.resolve() / "_static")]
    faults = list(broken_links(pages)) if pages else [f"no pages in {book}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for page in pages:
            faults += browser_faults(browser, page, screenshots)
    print("\n".join([*faults, f"{len(pages)} pages, {len(faults)} faults"]))
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
