"""Every example runs as its first lines say."""

import json
import os
import shutil
import subprocess
import sys
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.browser import CHROMIUM, chromium, site
from tests.support.proxy import Proxy
from tests.support.scenes import ROOT, STARING, line
from tests.support.service import Process, Scene

EXAMPLES = ROOT / "examples"
ENDINGS = {
    "client.py": ["track 1: 150 m/s, heading 90", "track 2: 200 m/s, heading 180"],
    "async_client.py": ["36 s, track 1: 150 m/s"],
    "library.py": ["36 s, track 1: 150 m/s"],
}


def output(command, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, env=environment | variables)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip().splitlines()


def test_none_is_left_out():
    assert {path.name for path in EXAMPLES.iterdir() if path.is_file()} == {*ENDINGS, "curl.sh", "browser.html"}


@pytest.mark.parametrize(("name", "ending"), ENDINGS.items())
def test_python(service, name, ending):
    assert output([sys.executable, EXAMPLES / name], JINK_URL=service.url)[-len(ending) :] == ending


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on PATH")
def test_curl(service):
    (track,) = json.loads(output(["sh", EXAMPLES / "curl.sh", service.url])[-1])["tracks"]
    assert (track["time"], round(track["speed"])) == (36, 150)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")
def test_browser(tmp_path):
    batches = line(12, velocity=150)
    with (
        site(EXAMPLES) as origin,
        Process(tmp_path, "--allow-origin", origin) as service,
        Proxy(service.port) as proxy,
        chromium() as browser,
    ):
        scene, page = Scene(service, "shown", {"sensors": {"radar": STARING}}), browser.new_page()
        scene.feed(batches[:10])
        page.goto(f"{origin}/browser.html?{urlencode({'url': proxy.url, 'scene': scene.name})}")
        expect(page.get_by_role("listitem")).to_have_text(["track 1: 150 m/s at 36 s"], timeout=20_000)
        proxy.drop()
        scene.feed(batches[10:])
        expect(page.get_by_role("listitem")).to_have_text(["track 1: 150 m/s at 44 s"], timeout=20_000)
        service.http.delete(scene.path)
        expect(page.get_by_role("status")).to_contain_text("there is no scene", timeout=20_000)
