"""The report as a colleague sees it."""

import numpy as np
import pytest
from selenium.webdriver.support.wait import WebDriverWait

from tests.trends.results import made
from xr_tobs.correction.model.flags import Flag
from xr_tobs.report.pages import MOST_UNPACKED

MARKUP = "</title></svg></script><img src=x onerror=\"document.title='ran'\">&amp;{{ 7 * 7 }} São"


def opened(browser, result, path):
    browser.get(result.tobs.report(path).as_uri())
    return lambda selector: browser.find_elements("css selector", selector)


def assert_sound(browser):
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_one_station_has_its_charts_drawn_inside_their_frames(browser, tmp_path):
    find = opened(browser, made(stations=1), tmp_path / "one.html")
    assert not find("#map, #table") and len(find(".chart")) == 8
    outside = """return [...document.querySelectorAll('path, text')].filter((mark) => {
        const own = mark.getBoundingClientRect(), frame = mark.closest('figure').getBoundingClientRect();
        return own.left < frame.left || own.right > frame.right || own.bottom > frame.bottom
            || own.top < frame.top || !(own.width + own.height);
    }).map((mark) => mark.outerHTML)"""
    assert browser.execute_script(outside) == []
    assert_sound(browser)


@pytest.mark.parametrize("stations", [1, 3, MOST_UNPACKED + 1])
def test_text_from_files_stays_text(browser, tmp_path, stations):
    result = made(2001, 2001, stations).assign_attrs(source=MARKUP, history=MARKUP)
    texts = [f"{MARKUP}{k}" for k in range(stations)]
    result = result.assign_coords(station=texts, name=("station", texts))
    find = opened(browser, result.assign(status_reason=("station", texts)), tmp_path / "text.html")
    if stations > 1:
        assert find("#map circle title")[0].get_property("textContent").startswith(MARKUP)
        find("#table a")[0].click()
    WebDriverWait(browser, 30).until(lambda _: find("#place-1 svg"))
    assert not find("img") and len(find("script")) == 1 and browser.title != "ran"
    for selector in ("#place-1 h2", "#place-1 .reason", "#method"):
        assert MARKUP in find(selector)[0].text
    assert_sound(browser)


def test_many_stations_are_found_sorted_and_opened_from_the_map(browser, tmp_path):
    result = made(2001, 2004, MOST_UNPACKED + 5)
    result.tasmax[3] = np.nan
    result.tasmin[3] = np.nan
    find = opened(browser, result, tmp_path / "many.html")
    assert len(find("#map circle")) == len(find("#table tbody tr")) == result.sizes["station"]
    assert not find(".place svg")

    heading = next(each for each in find("#table th button") if each.text == "Trend corrected")
    heading.click()
    heading.click()
    with pytest.warns(match="no trend at S3"):
        order = result.station.values[np.argsort(-result.tobs.trend().tasmean_trend.values)]
    assert [link.text for link in find("#table a")] == list(order)
    find("#find")[0].send_keys("s17")
    assert [link.text for link in find("#table tr:not([hidden]) a")] == ["S17"]

    for selector, name in (("#table tr:not([hidden]) a", "S17"), ("#map a:last-of-type circle", "S24")):
        find(selector)[0].click()
        WebDriverWait(browser, 30).until(lambda _, k=int(name[1:]) + 1: find(f"#place-{k} .trends"))
        assert [each.text for each in find(".place:not([hidden]) h2")] == [name]
    assert_sound(browser)


@pytest.mark.parametrize("width", [320, 700, 900, 1280])
def test_nothing_scrolls_sideways_or_inside_a_box(browser, tmp_path, width):
    result = made(2001, 2003, 10).assign_coords(name=("station", ["SAINT JOHNSBURY FAIRBANKS MUSEUM"] * 10))
    result.tasmax_flag[0, 40:50] = Flag.HOUR_CONTRADICTED
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        find = opened(browser, result, tmp_path / "ten.html")
        browser.execute_script("for (const each of document.querySelectorAll('details')) each.open = true")
        clipped = """return [...document.querySelectorAll('body *')].filter((each) =>
            each.getBoundingClientRect().right > innerWidth
            || /auto|scroll/.test(getComputedStyle(each).overflow)
        ).map((each) => each.outerHTML.slice(0, 80))"""
        assert browser.execute_script(clipped) == []
        assert sum(row.is_displayed() for row in find("#table tbody tr")) == 10
        assert find("#region text.y")[0].size["height"] >= 11
        assert_sound(browser)
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_long_table_shows_its_first_rows_until_all_are_asked_for(browser, tmp_path):
    result = made(2001, 2001, 103)
    result.tasmax_recorded[1:], result.tasmin_recorded[1:] = np.nan, np.nan
    find = opened(browser, result, tmp_path / "long.html")
    assert len(find("#table tbody tr:not([hidden])")) == 100
    find("#more")[0].click()
    assert len(find("#table tbody tr:not([hidden])")) == 103 and not find("#more")[0].is_displayed()
    assert_sound(browser)
