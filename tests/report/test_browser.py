"""The report in a real browser."""

import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = "gpu quic background-networking component-update sync"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the path")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in FLAGS.split())]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture(scope="module")
def address(busy, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(busy, encoding="utf-8")
    return path.as_uri()


@pytest.mark.parametrize(("width", "media"), [(1280, "screen"), (360, "screen"), (690, "print")])
def test_it_opens_with_no_error_request_or_overflow(browser, address, width, media):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.emulate_media(media=media)
    page.goto(address)
    assert not complaints
    assert requests == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.inner_text("h1").startswith("<img src=x")


def test_the_legend_hides_a_method(browser, address):
    page = browser.new_page(offline=True)
    page.goto(address)
    line = page.locator(".layer-1").first
    assert line.is_visible()
    page.locator(".key-1").first.click()
    assert not line.is_visible()
