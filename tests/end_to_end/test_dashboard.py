"""The dashboard in Chromium, against the real service."""

import os
import re
import subprocess
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import CHROMIUM, LAPTOP, PHONE, chromium
from tests.support.scenes import STARING, Traffic, cartesian, polar
from tests.support.service import Process, Scene, eventually, message

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
expect.set_options(timeout=20_000)

COVERED = STARING | {"max_range": 50_000}
FIRST_MODE, BEAM = [0x56, 0xB4, 0xE9], [0x56, 0xD6, 0xB0]

# How many pixels have a colour, however faint, and their mean place from the canvas's centre, with y upwards.
FIND = """(canvas, [colour, faintest]) => {
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let i = 0; i < width * height; i++) {
    if (data[4 * i + 3] < faintest || colour.some((part, k) => Math.abs(data[4 * i + k] - part) > 12)) continue;
    [count, x, y] = [count + 1, x + (i % width) - width / 2, y + height / 2 - Math.floor(i / width)];
  }
  return [count, x / (count || 1), y / (count || 1)];
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module", autouse=True)
def silent(service):
    """A scene that goes stale while the other tests run."""
    scene = Scene(service, "silent", {"sensors": {"radar": STARING}})
    scene.feed(flights(range(6), 200))
    yield scene
    service.http.delete(scene.path)


@pytest.fixture
def page(browser):
    """A page on which a script's error, or a breach of the content policy, fails the test."""
    faults = []
    with closing(browser.new_context(viewport=LAPTOP)) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda entry: faults.append(entry.text) if "Policy" in entry.text else None)
        yield page
    assert faults == []


def visit(page, scene, state="Live"):
    page.goto(f"{scene.service.url}/?scene={scene.name}")
    expect(page.locator("#state")).to_have_text(state)


def flights(scans, *speeds):
    """Targets that fly north side by side, the first from 20 km east and 10 km north."""
    starts = [20_000 + 10_000j - 15_000 * i for i in range(len(speeds))]
    return [(4.0 * k, cartesian([at + 4j * k * v for at, v in zip(starts, speeds, strict=True)])) for k in scans]


def find(page, colour, canvas="#display", faintest=200):
    count, x, y = page.locator(canvas).evaluate(FIND, [colour, faintest])
    return count, complex(x, y)


def column(page, number):
    return page.locator(f"tbody td:nth-child({number})")


def hide(page, *layers):
    for layer in layers:
        page.get_by_role("button", name=layer).click()


def test_the_page_has_a_strict_policy_and_only_its_own_files_are_served(service):
    assert "default-src 'none'" in service.http.get("/").headers["content-security-policy"]
    assert service.http.get("/dashboard/main.js").headers["content-type"].startswith("text/javascript")
    assert service.http.get("/dashboard/absent.js").status_code == 404


def test_a_track_is_drawn_where_it_is_and_a_click_shows_its_history(page, new_scene):
    scene = new_scene(COVERED)
    track = scene.feed(flights(range(12), 200))[-1]
    visit(page, scene)
    hide(page, "Trails", "Leaders")
    eventually(lambda: find(page, FIRST_MODE)[0])
    box = page.locator("#display").bounding_box()
    centre = complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def symbol():
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return find(page, FIRST_MODE)[1]

    fitted, true = symbol(), complex(track["x"], track["y"])
    assert fitted / abs(fitted) == pytest.approx(true / abs(true), abs=0.02)
    page.get_by_role("button", name="Zoom out").click()
    assert symbol() == pytest.approx(fitted / 1.5, abs=2)
    page.mouse.move(centre.real, centre.imag)
    page.mouse.down()
    page.mouse.move(centre.real - 100, centre.imag + 50)
    page.mouse.up()
    assert symbol() == pytest.approx(fitted / 1.5 - 100 - 50j, abs=2)
    page.get_by_role("button", name="Fit").click()
    assert symbol() == pytest.approx(fitted, abs=1)

    page.mouse.click(centre.real + fitted.real, centre.imag - fitted.imag)
    expect(page.locator("#detail-name")).to_have_text(f"Track {track['track']}")
    expect(page.locator("#facts")).to_contain_text("200 m/s")
    expect(page.locator("#now-modes")).to_contain_text(f"straight {track['modes']['straight']:.0%}")
    eventually(lambda: find(page, FIRST_MODE, "#chart-modes")[0] > 5000)
    assert find(page, BEAM, "#chart-revisit")[0] > 100

    scene.service.http.delete(f"{scene.path}/tracks/{track['track']}")
    expect(page.locator("#detail-status")).to_contain_text("deleted")
    expect(page.locator("#count")).to_have_text("0")


def test_the_error_ellipse_holds_95_percent(page, scene):
    visit(page, scene, "Waiting")
    script = "async (update) => (await import('/dashboard/symbols.js')).errorEllipse(update)"
    ellipse = page.evaluate(script, {"var_x": 1900, "cov_xy": -2300, "var_y": 8100})
    points = np.random.default_rng(0).multivariate_normal([0, 0], [[1900, -2300], [-2300, 8100]], 100_000) @ [1, 1j]
    along = points * np.exp(-1j * ellipse["tilt"])
    inside = np.hypot(along.real / ellipse["major"], along.imag / ellipse["minor"]) < 1
    assert inside.mean() == pytest.approx(0.95, abs=0.003)


def test_the_table_sorts_and_the_picker_changes_scene(page, new_scene):
    scene, other = new_scene(), new_scene()
    scene.feed(flights(range(10), 150, 90, 210))
    other.feed(flights(range(10), 120))
    visit(page, scene)
    page.get_by_role("button", name="Speed").click()
    expect(column(page, 4)).to_have_text(["90", "150", "210"])
    page.get_by_role("button", name="Speed").click()
    expect(column(page, 4)).to_have_text(["210", "150", "90"])
    page.get_by_label("Scene", exact=True).select_option(other.name)
    expect(column(page, 4)).to_have_text(["120"])
    assert page.url.endswith(f"?scene={other.name}")


def test_the_busiest_scene_opens_and_its_long_table_scrolls_to_the_end(page, scene):
    scene.feed(Traffic(400, seed=1, radius=150_000).scans(7, detection=1))
    tracks = sorted(row["track"] for row in scene.get("/tracks")["tracks"])
    page.goto(scene.service.url)
    expect(page.locator("#count")).to_have_text(str(len(tracks)))
    assert column(page, 1).count() < 60 < len(tracks)
    page.locator("#list").evaluate("(list) => list.scrollTo(0, list.scrollHeight)")
    expect(column(page, 1).last).to_have_text(str(tracks[-1]))
    expect(column(page, 1).last).to_be_in_viewport()
    expect(page.get_by_role("button", name="Speed")).to_be_in_viewport()


def test_a_dwell_is_drawn_along_its_beam(page, new_scene):
    scene = new_scene({"steered": True, "beamwidth": 4, "sigma_range": 30, "sigma_azimuth": 0.1})
    visit(page, scene, "Waiting")
    times = iter(range(10_000))

    def dwell():
        scene.post(message(next(times), polar([]), beam={"azimuth": 135}), wait=True)
        count, place = find(page, BEAM, faintest=40)
        return count > 1000 and place

    place = eventually(dwell)
    assert place / abs(place) == pytest.approx((1 - 1j) / abs(1 - 1j), abs=0.05)


def test_names_stay_text_and_the_page_fits_a_phone(page, new_scene):
    scene = new_scene(sensors={"<b>x</b>": STARING})
    for time, plots in flights(range(8), 200):
        assert scene.post(message(time, plots | {"label": ["<i>y</i>"]}, sensor="<b>x</b>"), wait=True).is_success
    assert scene.post(message(40, {}, sensor="<u>z</u>")).status_code == 422
    page.set_viewport_size(PHONE)
    visit(page, scene)
    expect(page.locator("#sensors")).to_contain_text("<b>x</b>")
    expect(page.locator("#warnings")).to_contain_text("<u>z</u>")
    page.get_by_role("cell", name="<i>y</i>").click()
    expect(page.locator("#detail-name")).to_contain_text("<i>y</i>")
    assert page.locator("i, u, b b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_it_works_behind_a_path_prefix_and_asks_no_other_host(page, scene):
    url, asked = scene.service.url, []

    def proxy(route):
        asked.append(route.request.url)
        route.continue_(url=route.request.url.replace("/radar/", "/", 1))

    page.route("**/*", proxy)
    page.route_web_socket("**/*", lambda socket: asked.append(socket.url.replace("ws", "http", 1)))
    page.goto(f"{url}/radar/?scene={scene.name}")
    expect(page.locator("#first-plot")).to_contain_text(f"{url}/radar{scene.path}/plots")
    eventually(lambda: page.title() and any("plots=true" in address for address in asked))
    assert [address for address in asked if not address.startswith(f"{url}/radar/")] == []


def test_an_empty_service_shows_a_command_that_works_and_the_page_rides_out_a_crash(page, tmp_path):
    with Process(tmp_path) as service:
        page.goto(service.url)
        expect(page.locator("#first-plot")).to_contain_text("curl")
        command = page.locator("#first-plot").inner_text()
        subprocess.run(["sh", "-c", command], check=True, capture_output=True, env=os.environ | {"no_proxy": "*"})
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#empty")).to_be_hidden()

        scene = Scene(service, "default")
        scene.feed(flights(range(1, 9), 200))
        expect(column(page, 4)).to_have_text(["200"])
        expect(page.locator("#rate")).to_have_text(re.compile("[1-9]"))
        service.kill()
        expect(page.get_by_role("alert")).to_contain_text("Disconnected")
        service.start()
        scene.feed(flights(range(9, 17), 200, 100))
        expect(column(page, 4)).to_have_text(["200", "100"])
        expect(page.locator("#state")).to_have_text("Live")


def test_a_silent_scene_is_called_stale_until_plots_come(page, silent):
    visit(page, silent, "Stale")
    expect(page.get_by_role("alert")).to_contain_text("no plots have come for")
    silent.feed(flights([6], 200))
    expect(page.locator("#state")).to_have_text("Live")
    expect(page.get_by_role("alert")).to_be_hidden()
