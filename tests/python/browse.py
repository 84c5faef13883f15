"""Opens a page in headless Chromium at a desktop's and a phone's width, and prints what it shows.

browse.py URL [PREFIX] also saves PREFIX-desktop.png and PREFIX-phone.png.
"""

import base64
import json
import os
import shutil
import sys

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

SEEN = """
const all = (selector) => Array.from(document.querySelectorAll(selector));
return {
  text: document.body.innerText + all("svg text").map((it) => it.textContent.trim()).join("\\n"),
  sections: all("section").map((it) => it.id),
  charts: all("figure").filter((it) => it.querySelector("svg").getBoundingClientRect().height > 100)
    .map((it) => it.querySelector("figcaption").textContent),
  tags: Array.from(new Set(all("body *").map((it) => it.localName))),
  fetched: Array.from(new Set(performance.getEntriesByType("resource").map((it) => it.name))),
};
"""
QUIET = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --hide-scrollbars"""


def start():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for argument in QUIET.split() + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(argument)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def page_width(browser, name, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": name == "phone"}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    size = browser.execute_cdp_cmd("Page.getLayoutMetrics", {})["cssContentSize"]
    for prefix in sys.argv[2:]:
        whole = {"captureBeyondViewport": True, "clip": size | {"scale": 1}}
        shot = browser.execute_cdp_cmd("Page.captureScreenshot", whole)
        with open(f"{prefix}-{name}.png", "wb") as file:
            file.write(base64.b64decode(shot["data"]))
    return size["width"]


with start() as browser:
    browser.get(sys.argv[1])
    health = "return document.querySelector('#health').innerText"
    first = browser.execute_script(health)
    if "running" in first:
        WebDriverWait(browser, 60).until(lambda _: browser.execute_script(health) != first)
        browser.find_element("id", "pause").click()
    seen = browser.execute_script(SEEN)
    seen["desktop_width"] = page_width(browser, "desktop", 1440)
    seen["phone_width"] = page_width(browser, "phone", 360)
    seen["complaints"] = [entry["message"] for entry in browser.get_log("browser")]
    print(json.dumps(seen))
