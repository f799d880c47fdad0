"""The system's own Chromium and Firefox, headless and kept off the network, with a page open in them.

Playwright drives both. It speaks WebDriver BiDi to Firefox, and downloads no browser.
"""

import os
import shutil
from contextlib import contextmanager

import pytest

from support.command import PATIENCE

PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Playwright and Firefox's own remote agent turn off updates, studies and safe browsing.
FIREFOX_PREFERENCES = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "browser.region.network.url": "",
    "browser.topsites.contile.enabled": False,
    "dom.push.connection.enabled": False,
    "extensions.systemAddon.update.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "toolkit.telemetry.server": "",
    "toolkit.telemetry.unified": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "browser.sessionhistory.max_total_viewers": 0,  # Back loads the page again, which is what Playwright waits for
}
FIREFOX_ENVIRONMENT = {"MOZ_REMOTE_SETTINGS_DEVTOOLS": "1"}  # without it, a release keeps its own settings server
# The hash of "body {}". Playwright adds that style for a screenshot in Firefox, and the pages' policy refuses it.
SCREENSHOT_STYLE = "YjaKGiklmzC6wjXA513HAMmzus8VE61XCOT+SmwNZWA="


@contextmanager
def launched(name):
    """One of `PROGRAMS`. A thread can have only one at a time. The fixture `browser` gives each in turn."""
    api = pytest.importorskip("playwright.sync_api", reason="install playwright to open pages in a browser")
    if not (program := next(filter(None, map(shutil.which, PROGRAMS[name])), None)):
        pytest.skip(f"install {PROGRAMS[name][0]} to open pages in it")
    options = {
        "chromium": {"args": CHROMIUM_FLAGS},
        "firefox": {
            "channel": "moz-firefox",
            "firefox_user_prefs": FIREFOX_PREFERENCES,
            "env": os.environ | FIREFOX_ENVIRONMENT,
        },
    }[name]
    with api.sync_playwright() as playwright, playwright[name].launch(executable_path=program, **options) as browser:
        yield browser


@contextmanager
def visited(browser, address, width=1280, height=800):
    """The page once it has drawn itself. It must log nothing, and ask for nothing that is not under its address."""
    page, complaints, requests = browser.new_page(viewport={"width": width, "height": height}), [], []
    page.set_default_timeout(90_000)  # ms
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: SCREENSHOT_STYLE in str(error) or complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    try:
        page.goto(address)
        page.wait_for_selector("body[data-ready]", timeout=1000 * PATIENCE)  # a live run may have to compile first
        yield page
    finally:
        page.close()
        assert not complaints, complaints
    assert not [url for url in requests if not url.startswith((address, "data:"))]


def opened(browser, report, width=1280, height=800):
    """A page that is a file."""
    return visited(browser, report.as_uri(), width, height)


def double_click(locator, position=None):
    """Playwright's is two single clicks in Firefox, so there the second one's events are made here."""
    if locator.page.context.browser.browser_type.name == "chromium":
        return locator.dblclick(position=position)
    locator.click(position=position)
    box, at = locator.bounding_box(), position or {"x": 0, "y": 0}
    for kind in ("click", "dblclick"):
        locator.dispatch_event(kind, {"detail": 2, "clientX": box["x"] + at["x"], "clientY": box["y"] + at["y"]})
