import os
import shutil

import pytest

import kofn

SCRIPT = "<script>alert(1)</script><img src=x>" + "w" * 80
STUDIES = {
    "one": {"designs": "uniform", "energy": {"battery": 30, "per_reading": 1}, "trace": 9},
    "eight": {
        "designs": [{"method": "random", "seed": i, "label": f"{i}{SCRIPT}"} for i in range(8)],
        "link": {"loss": 0.2},
    },
    "sweep": {"sweep": {"sensors": [*range(4, 17)], "active": [2, 3], "noise.sigma": [1, 2]}},
}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    with sync_playwright() as playwright:
        path = path or playwright.chromium.executable_path
        if not os.path.exists(path):
            give_up = pytest.fail if os.environ.get("KOFN_REQUIRE_BROWSER") else pytest.skip
            give_up("no Chromium was found: install it, or run 'playwright install chromium'")
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.mark.parametrize("name", STUDIES)
def test_the_page_works_offline_at_any_width(browser, study, here, name):
    results = study({"out": "out"}, **STUDIES[name])
    alone = shutil.copy(here / "out" / "report.html", here / "alone.html")
    for width in (1280, 360):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        trouble, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda item, log=trouble: log.append(item))
        page.on("request", lambda request, log=requests: log.append(request.url))
        page.goto(alone.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert trouble == []
        assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0)")
        assert page.inner_text("#answer").split() == results.verdict.split()
        assert page.locator("script").count() == 0
        assert page.locator("#lifetime").count() == (name == "one")
        assert page.locator("#outages").count() == bool(results.summary.outages.any())
        page.close()


def test_the_report_is_rebuilt_from_the_folder_alone(study, command, here, monkeypatch):
    (here / "x.csv").write_text("u,v\n1,2\n")
    study({"out": "out"}, signal={"file": "x.csv"})
    made = {p.name: p.read_bytes() for p in [here / "out/report.html", *here.glob("out/figures/*")]}
    (here / "x.csv").unlink()
    (here / "out" / "report.html").unlink()
    shutil.rmtree(here / "out" / "figures")
    (here / "out").rename(here / "moved")
    monkeypatch.delattr("kofn.execution.tasks.simulate")
    assert command("report", "moved").status == 0
    assert all(next(here.rglob(name)).read_bytes() == data for name, data in made.items())
    assert len(made) == 9
    assert kofn.load("moved").folder.name == "moved"
