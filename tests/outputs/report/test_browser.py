"""The report in a real browser."""

import re

import numpy as np
import pytest

import endemia

SCRIPT = "<script>alert(1)</script>"
MARKUP = "</script><img src=x onerror=alert(2)>"
LINK = '<a href="x">a&lt;b</a> %{y} $^$'
NAMES = [SCRIPT, MARKUP, LINK, *(f"town {k}" for k in range(13))]


@pytest.fixture(scope="module")
def provinces(sir, squares, visit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("provinces")
    rows = [{"name": name, "size": 90_000 - 5000 * k} for k, name in enumerate(NAMES)]
    study = sir | {
        "title": SCRIPT,
        "description": MARKUP,
        "source": MARKUP,
        "time": {"unit": "<b>day</b>", "end": 60},
        "compartments": {"S": MARKUP, "I": SCRIPT, "R": LINK},
        "infected": ["I"],
        "places": {"rows": rows, "shapes": squares(folder / "shapes.geojson", NAMES)},
        "initial": {"S": "size", "I": 10},
        "scenarios": {LINK: {"parameters": {"beta": 0.3}}},
    }
    results = endemia.load(study).run(out=folder, lang="pt")
    return visit(folder / "report.html"), results


def picture(page):
    return page.evaluate("document.querySelector('.views canvas').toDataURL()")


def slide(page, position):
    page.locator("#atlas [type=range]").fill(str(position))


def tip(page, across, down=0.5):
    canvas = page.locator(".views canvas").first
    box = canvas.bounding_box()
    canvas.hover(position={"x": across * box["width"], "y": down * (box["height"] - 24)})
    return page.inner_text("#tip")


def test_no_error_and_no_request(provinces):
    page, _ = provinces
    assert page.locator(".plot .scatterlayer .trace").count() > 20
    assert page.evaluate("document.querySelector('.equations mfrac').clientHeight") > 25
    assert page.trouble == []


def test_users_text_stays_text(provinces):
    page, _ = provinces
    assert page.title() == page.inner_text("h1") == SCRIPT
    assert {SCRIPT, MARKUP, LINK} <= set(page.locator("#places h4").all_inner_texts())
    page.locator("#summary .plot").first.hover()
    label = page.locator("#summary .hoverlayer .legend").first
    assert LINK in label.text_content()
    assert "Tempo (<b>day</b>)" in page.locator("#summary .xtitle").all_text_contents()
    assert page.locator("main img, main script, section a").count() == 0
    assert page.trouble == []


def test_the_slider_changes_the_map_and_hovering_gives_the_result(provinces):
    page, results = provinces
    page.select_option("#atlas select", index=1)
    slide(page, 0)
    before = picture(page)
    slide(page, 20)
    assert picture(page) != before
    name, value = re.fullmatch(r"(.*): ([\d.,]+) \(número\)", tip(page, 0.04)).groups()
    expected = float(results.I.sel(scenario="base", place=SCRIPT, time=20))
    assert name == SCRIPT
    assert float(value.replace(".", "").replace(",", ".")) == pytest.approx(expected, rel=0.006)


def test_play_runs_to_the_end(provinces):
    page, _ = provinces
    slide(page, 57)
    page.click("#atlas button")
    page.locator("#atlas output", has_text="60").wait_for()
    assert page.inner_text("#atlas button") == "Reproduzir"


def test_any_place_and_any_quantity_can_be_drawn(provinces):
    page, results = provinces
    page.select_option("#finder select", index=1)
    page.fill("#finder input", NAMES[-1])
    drawn = page.evaluate("document.querySelector('#finder .plot').data[0].y")
    np.testing.assert_allclose(drawn, results.I.sel(scenario="base", place=NAMES[-1]), rtol=0.006)
    page.select_option("#places .choice select", index=1)
    drawn = page.evaluate("document.querySelector('#places .chart:not([hidden]) .plot').data[0].y")
    np.testing.assert_allclose(drawn, results.cases.sel(scenario="base", place=SCRIPT), rtol=1e-5)
    assert page.trouble == []


def test_printing_keeps_the_charts_on_the_page(provinces):
    page, _ = provinces
    assert page.pdf(format="A4").startswith(b"%PDF")
    page.set_viewport_size({"width": 420, "height": 800})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    widths = page.evaluate(
        "[...document.querySelectorAll('.chart:not([hidden]) .plot')]"
        ".map(plot => plot.querySelector('svg').clientWidth / plot.clientWidth)"
    )
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.set_viewport_size({"width": 1280, "height": 720})
    np.testing.assert_allclose(widths, 1, atol=0.01)
    assert page.trouble == []


def test_a_field_is_drawn_the_right_way_up(sir, visit, tmp_path):
    study = sir | {
        "time": {"start": "2025-01-01", "end": "2025-01-05"},
        "map": {"rectangle": [10, 10], "nodes": 200, "probes": {SCRIPT: [5, 5]}},
        "initial": {"S": 100, "I": "x + 10 * y"},
    }
    endemia.load(study).run(out=tmp_path)
    page = visit(tmp_path / "report.html")
    page.select_option("#atlas select", label="I – per km²")
    slide(page, 0)
    assert page.inner_text("#atlas output") == "1 Jan 2025"
    for across, down in [(0.2, 0.2), (0.8, 0.2), (0.5, 0.8)]:
        x, y = 10.4 * across - 0.2, 10.2 - 10.4 * down
        assert float(tip(page, across, down).split()[0]) == pytest.approx(x + 10 * y, abs=1)
    assert page.trouble == []


@pytest.mark.filterwarnings("ignore::endemia.errors.EndemiaWarning")
def test_the_report_of_a_fit(visit, tmp_path):
    fit = endemia.load("influenza-school").fit(out=tmp_path, lang="es", starts=4)
    page = visit(tmp_path / "fit.html")
    assert f"{fit.estimates['beta'].value:.4g}".replace(".", ",") in page.inner_text("#summary")
    drawn = page.evaluate("document.querySelector('#summary .plot').data.at(-1).y")
    assert drawn == fit.series[0].observed.tolist()
    assert "los intervalos son demasiado estrechos" in page.inner_text("#warnings")
    assert page.trouble == []
    assert len(endemia.plot(fit, "fit", "residuals").axes) == 2
