import os
import re
import shutil
from pathlib import Path

import pytest

import nash_seeking as ns
from support import command, game, simulated

HOSTILE = "</script><img src=x onerror=alert(1)> $\\frac{ [/bold]"


def headings(page):
    return re.findall(r"<h2>(.*?)</h2>", page.read_text())


def test_the_page_has_every_figure_and_exports_them():
    run = simulated("circle_swap", {"duration": 3, "defaults.upper": [5, "inf"]})
    page = ns.write_report(run, "page.html", figures="figures")
    names = {
        "error",
        "paths",
        "outputs",
        "strategies",
        "inputs",
        "separation",
        "parameters",
        "graph",
    }
    assert {"Motion", "Paths", "Inputs", "Parameter estimates", "Separation"} <= set(headings(page))
    assert not re.search(r'(src|href)="(?!data:)', page.read_text())
    for name in names:
        assert Path(f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_unlike_runs_are_overlaid():
    for name in ("shared_budget", "formation_3d"):
        ns.simulate(ns.load_scenario(name, {"duration": 1, "seeker.alpha": 4}), name)
    assert command("report", "shared_budget", "formation_3d").returncode == 0
    page = Path("shared_budget/comparison.html")
    assert {"Agents of shared_budget", "Agents of formation_3d"} <= set(headings(page))


@pytest.mark.slow
def test_one_command_draws_the_eleven_figures_of_the_paper():
    assert command("paper").returncode == 0
    for kind in ("png", "pdf"):
        assert [int(p.name[:2]) for p in sorted(Path("figures").glob(f"*.{kind}"))] == list(
            range(1, 12)
        )


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    driver, chromium = shutil.which("chromedriver"), shutil.which("chromium")
    if not driver or not chromium:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    for flag in ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", *quiet]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def picture(browser):
    return browser.execute_script("return document.getElementById('stage').toDataURL()")


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("circle_swap", {}),
        ("formation_3d", {}),
        ("swarm", {"seeker.alpha": 5, "seeker.mean_rate": 5}),
    ],
)
def test_the_animation_scrubs_and_plays_in_a_browser(browser, name, overrides):
    from selenium.webdriver import Keys
    from selenium.webdriver.support.wait import WebDriverWait

    page = ns.write_report(simulated(name, overrides | {"duration": 3}))
    assert page.stat().st_size < 5e6
    browser.get(page.resolve().as_uri())
    clock, at_the_end = browser.find_element("id", "clock"), picture(browser)
    assert clock.text == "t = 3.0 s"
    browser.find_element("id", "scrub").send_keys(Keys.HOME)
    assert clock.text == "t = 0.0 s"
    assert picture(browser) != at_the_end
    browser.find_element("id", "play").click()
    WebDriverWait(browser, 20).until(lambda _: browser.find_element("id", "play").text == "Play")
    assert picture(browser) == at_the_end
    browser.find_element("id", "near").click()
    assert picture(browser) != at_the_end
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 500)")
    assert browser.get_log("browser") == []


def test_users_text_stays_text(browser):
    limit = {"name": HOSTILE, "sum_of": "y[0]", "at_most": 3, "gain": 1}
    page = ns.write_report(
        simulated(game(dimension=2, team=HOSTILE, constraints=[limit], duration=1))
    )
    browser.get(page.resolve().as_uri())
    assert HOSTILE in browser.find_element("class name", "verdict").text
    assert browser.find_elements("css selector", "img[src=x]") == []
    assert browser.get_log("browser") == []
