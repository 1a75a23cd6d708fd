"""A real browser: the Chromium on PATH, driven by Playwright."""

import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.parts import missing

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


@contextmanager
def browser_page(width=1100, height=900):
    """Yield a page. Its `problems` collects errors, and its `requested` every URL fetched."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None) or missing("needs chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_QUIET)
        try:
            page = browser.new_page(viewport={"width": width, "height": height})
            page.set_default_timeout(60_000)
            page.problems, page.requested = [], []

            def on_console(message):
                if message.type == "error":
                    page.problems.append(message.text)

            page.on("console", on_console)
            page.on("pageerror", lambda error: page.problems.append(str(error)))
            page.on("request", lambda request: page.requested.append(request.url))
            yield page
        finally:
            browser.close()


def faults_of_layout(page):
    """What a reader could not read: text beyond the screen's edge, or under 8 px high."""
    return page.evaluate(
        """() => {
          const width = document.documentElement.clientWidth, faults = [];
          if (document.documentElement.scrollWidth > width) faults.push("the page is too wide");
          for (const node of document.querySelectorAll("td, th, dd, svg text")) {
            const box = node.getBoundingClientRect();
            const { a, b } = node.getScreenCTM?.() ?? { a: 1, b: 0 }, scale = Math.hypot(a, b);
            const isSmall = parseFloat(getComputedStyle(node).fontSize) * scale < 8;
            if (box.width && (box.right > width || isSmall)) faults.push(node.textContent);
          }
          return faults;
        }"""
    )


def english_words(page):
    """Of four letters or more, which no unit or symbol has."""
    return set(re.findall(r"[A-Za-z][a-z]{3,}", page.inner_text("body"))) - {"yure"}
