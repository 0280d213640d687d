import csv
import random
import re
from urllib.parse import parse_qsl

import numpy as np
import pytest
from browser import SETTLED, chromium

import combinat
import qumulant

slow = pytest.mark.slow


def test_the_page_is_whole():
    page = qumulant.explore().html
    assert not re.search(r"""src=|href="(?!data:)|https?:|^import |^export """, page, re.MULTILINE)
    assert f"MAX_ORDER = {qumulant.explorer.MAX_ORDER};" in page
    assert f'max="{qumulant.explorer.MAX_ORDER}"' in page


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the page at a fragment, and fails on any error of its scripts."""
    qumulant.explore().save(tmp_path / "page.html")
    context, errors = browser.new_context(has_touch=True, offline=True), []

    def open_at(fragment=""):
        page = context.new_page()
        page.on("pageerror", errors.append)
        page.goto(f"{(tmp_path / 'page.html').as_uri()}#{fragment}")
        page.evaluate(SETTLED)
        return page

    yield open_at
    context.close()
    assert not errors


def saved(page, button):
    page.evaluate(SETTLED)
    with page.expect_download() as download:
        page.click(button)
    return download.value.path()


def rows(page):
    return list(csv.reader(saved(page, "#csv").read_text(encoding="utf-8").splitlines()))[1:]


def window(page):
    found = rows(page)
    return int(found[0][0]), int(found[-1][0]) + 1


@slow
def test_it_opens_on_figure_2(visit):
    page = visit()
    assert [int(row[2]) for row in rows(page)] == combinat.delta_table(11).tolist()
    assert saved(page, "#png").read_bytes().startswith(b"\x89PNG")


@slow
@pytest.mark.parametrize("r", [2, 3, 24, 60, 200, 256])
def test_entries_and_envelopes_agree_with_combinat(visit, r):
    generator, size = random.Random(r), 2 ** (r - 2)
    start = generator.randrange(size)
    stop = min(start + generator.randrange(1, 300), size)
    found = rows(visit(f"r={r}&x={start}-{stop}"))
    assert [int(row[2]) for row in found] == combinat.delta_window(r, start, stop).tolist()
    if r > 20:
        start, stop = generator.randrange(size // 2), size // 2 + generator.randrange(2**17, size // 2)
        bins = [list(map(int, row)) for row in rows(visit(f"r={r}&x={start}-{stop}"))]
        assert [start, *(x[1] for x in bins)] == [*(x[0] for x in bins), stop]
        for low, high, least, greatest in [bins[0], bins[-1], *generator.sample(bins, 10)]:
            _, minima, maxima = combinat.delta_envelope(r, low, high, bins=1)
            assert (least, greatest) == (min(minima), max(maxima))


@slow
@pytest.mark.parametrize(("r", "mod"), [(23, 0), (12, 0), (12, 7)])
def test_the_square_shows_the_greatest_entry_of_each_cell(browser, r, mod):
    page = browser.new_page()
    hook = "window.cells = (fragment) => squareCells(fromFragment(fragment).view).values;</script>"
    page.set_content(qumulant.explore().html.replace("</script>", hook))
    cells = np.array(page.evaluate("(fragment) => cells(fragment)", f"r={r}&layout=square&mod={mod}"))
    table = combinat.delta_table(r, dtype=np.int64).reshape(
        len(cells), 2 ** ((r - 2) // 2) // len(cells), len(cells.T), -1
    )
    greatest = table.max(axis=(1, 3))
    np.testing.assert_allclose(cells, greatest % mod if mod else np.log10(greatest), atol=1e-10)


@slow
def test_an_entry_is_described_and_sampled(visit):
    page = visit("r=6&entry=6")
    shown = [page.inner_text(f"#{name}") for name in ("value", "gamma", "descents", "composition", "symmetric", "word")]
    assert shown == ["11", "0110", "{2, 3}", "(2, 1, 2)", "0110, 1001", "Tr(ΠD ΠD ΠD^[1] ΠD^[1] ΠD ΠD^[1])"]
    draws = page.evaluate(
        """Array.from({length: 200}, () => {
            document.getElementById("resample").click();
            return [...document.querySelectorAll("figcaption")].map((x) => x.textContent);
        }).flat()"""
    )
    assert {tuple(map(int, draw.split())) for draw in draws} == set(combinat.permutations_with_pattern("0110"))

    page = visit("r=60")
    page.hover("canvas", position={"x": 400, "y": 100})
    assert int(page.inner_text("#value")) == combinat.delta(page.inner_text("#gamma"))


@slow
def test_wheel_drag_keys_and_touch_move_the_view_and_the_link_keeps_it(visit):
    page = visit()
    box = page.locator("canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 100
    page.mouse.move(x, y)
    page.mouse.wheel(0, -400)
    page.wait_for_url(lambda url: "x=" in url and "x=0-" not in url)
    start, stop = window(page)
    assert stop - start == 128

    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 200, y, steps=4)
    page.mouse.up()
    dragged = window(page)
    assert 15 < dragged[0] - start == dragged[1] - stop < 40

    page.press("canvas", "ArrowLeft")
    assert window(page)[0] == dragged[0] - 32
    touch = page.context.new_cdp_session(page)
    for kind, gaps in (("touchStart", (-50, 50)), ("touchMove", (-100, 100)), ("touchEnd", ())):
        points = [{"x": x + gap, "y": y, "id": k} for k, gap in enumerate(gaps)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    start, stop = window(page)
    assert 62 <= stop - start <= 66

    page.press("canvas", "Enter")
    page.wait_for_url(re.compile("entry="))
    fragment = page.url.partition("#")[2]
    assert dict(parse_qsl(fragment))["x"] == f"{start}-{stop}"
    assert visit(fragment).inner_text("#value") == page.inner_text("#value")
    page.press("canvas", "Home")
    page.fill("#r", "5")
    assert window(page) == (0, 8)


@slow
def test_a_bad_link_says_so_and_stays_text(visit):
    page = visit("r=999&scale=<img src=x onerror=alert(1)>&x=9-3")
    assert "r and scale and x could not be used" in page.inner_text("#problem")
    assert window(page) == (0, 512)


@slow
def test_it_runs_in_a_notebooks_frame_and_fits_a_phone(browser):
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.set_content(qumulant.explore(200)._repr_html_())
    frame = page.frames[1]
    frame.press("canvas", "Enter")
    assert int(frame.inner_text("#value")) == combinat.delta(frame.inner_text("#gamma"))
    assert frame.evaluate("document.documentElement.scrollWidth <= innerWidth")
