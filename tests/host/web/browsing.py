"""Debian's Chromium under Playwright, with pages that keep what a clean page must not do."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support import need_program

PATIENCE_MS = 120_000
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    executable = need_program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=_QUIET) as browser,
    ):
        yield browser


@contextmanager
def watched_page(browser, url, **options):
    """`page.faults` lists console errors, uncaught exceptions, alert boxes, and requests to anywhere but `url`."""
    with browser.new_context(**{"viewport": {"width": 1400, "height": 900}, **options}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.faults = []

        def check(request):
            target = urlsplit(request.url)
            if target.scheme not in ("data", "blob") and target.netloc != urlsplit(url).netloc:
                page.faults.append(f"outside request: {request.url}")

        def refuse(dialog):
            page.faults.append(f"dialog: {dialog.message}")
            dialog.dismiss()

        page.on("request", check)
        page.on("websocket", check)
        page.on("dialog", refuse)
        page.on("pageerror", lambda error: page.faults.append(f"exception: {error.stack or error}"))
        page.on("console", lambda line: line.type == "error" and page.faults.append(f"console: {line.text}"))
        page.goto(url)
        yield page
