import csv
import io
import random
import re
from urllib.parse import parse_qsl

import numpy as np
import pytest
from browser import SETTLED, chromium
from PIL import Image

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


def pixels(source):
    return np.asarray(Image.open(source).convert("RGB")).astype(int)


def coloured_box(image):
    """The rows and the columns of the widest block of colour, which is the square. Text and axes are grey."""
    coloured = np.ptp(image, axis=2) > 30
    heights = coloured.sum(axis=0)
    columns = np.flatnonzero(heights > heights.max() / 2)
    columns = max(np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1), key=len)
    return np.flatnonzero(coloured[:, columns].mean(axis=1) > 0.9), columns


def cell_colours(image, shape):
    middles = [
        places[((np.arange(count) + 0.5) / count * len(places)).astype(int)]
        for places, count in zip(coloured_box(image), shape, strict=True)
    ]
    return image[np.ix_(*middles)][::-1]


def selection(page):
    page.mouse.move(0, 0)
    assert page.is_visible("#counted")
    return int(page.inner_text("#index"))


@slow
@pytest.mark.parametrize(
    ("r", "width", "height", "least"), [(12, 1280, 720, 440), (11, 1920, 1080, 800), (60, 360, 900, 160)]
)
def test_the_square_is_square_central_and_in_sight(visit, r, width, height, least):
    page = visit(f"r={r}")
    page.set_viewport_size({"width": width, "height": height})
    page.select_option("#layout", "square")
    page.evaluate(SETTLED)
    down, across = coloured_box(pixels(io.BytesIO(page.screenshot())))
    assert len(down) == pytest.approx(len(across), abs=1)
    assert len(across) > least
    assert across.mean() == pytest.approx(width / 2, abs=2)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@slow
@pytest.mark.parametrize(
    ("r", "scale", "options"),
    [(12, "", {}), (11, "&scale=log", {"log": True}), (13, "&scale=normalised", {"normalise": True})],
)
def test_the_square_and_its_saved_image_have_the_colours_of_the_grid(visit, r, scale, options):
    grid = qumulant.figures.delta_grid(r, **options).axes[0].images[0]
    expected = grid.to_rgba(grid.get_array(), bytes=True)[..., :3]
    page = visit(f"r={r}&layout=square{scale}")
    for source in (io.BytesIO(page.screenshot()), saved(page, "#png")):
        np.testing.assert_array_equal(cell_colours(pixels(source), expected.shape[:2]), expected)


@slow
@pytest.mark.parametrize("scale", ["root", "normalised"])
@pytest.mark.parametrize("r", [4, 11, 60])
def test_the_ticks_of_the_colour_bar_stand_at_their_values(browser, r, scale):
    page = browser.new_page()
    hook = "window.ticks = (fragment, high) => valueScale(fromFragment(fragment).view, 0, high).ticks;</script>"
    page.set_content(qumulant.explore().html.replace("</script>", hook))
    greatest = float(combinat.delta(("01" * r)[: r - 2]))
    ticks = page.evaluate("(x) => ticks(...x)", [f"r={r}&layout=square&scale={scale}", np.log10(greatest)])
    values = np.array([float(tick["label"]) for tick in ticks])
    assert len(values) >= 3
    top = greatest if scale == "root" else 1
    np.testing.assert_allclose([tick["share"] for tick in ticks], np.cbrt(values / top), rtol=1e-9)


def typed(page, text):
    page.fill("#pattern", text)
    page.press("#pattern", "Enter")


@slow
def test_a_typed_name_selects_its_entry(visit):
    page = visit()
    for text, gamma in [
        ("{2, 3}", "011000000"),
        ("9 1,4", "100100001"),
        ("{}", "000000000"),
        ("7", "000000100"),
        (" 0110 ", "0110"),
        ("(3, 1, 2)", combinat.pattern_of_composition([3, 1, 2])),
        ("011" * 84 + "01", "011" * 84 + "01"),
    ]:
        typed(page, text)
        page.evaluate(SETTLED)
        bits = "".join(map(str, gamma))
        assert selection(page) == int(bits, 2)
        assert int(page.inner_text("#value")) == combinat.delta(bits)
        assert page.input_value("#r") == str(len(bits) + 2)
        assert not page.inner_text("#problem")

    page = visit("r=14&x=0-16")
    page.fill("#pattern", "{1}")
    page.click("#find")
    assert window(page) == (2040, 2056)
    typed(page, "10")
    assert page.inner_text("#gamma") == "10"
    assert "type {10}" in page.inner_text("#problem")


@slow
def test_a_name_that_fits_no_entry_says_why_and_changes_nothing(visit):
    page = visit("entry=5")
    for text, cause in [
        ("{10}", "needs r ≥ 12"),
        ("0 1 1 0", "count from 1"),
        ("2,1,2", "each place once"),
        ("(2, 0)", "at least 1"),
        ("(99999999999)", "stops at r = 256"),
        ("0" * 255, "stops at r = 256"),
        *((text, "Type a pattern") for text in ("", "2-4", "2.5", "{2", "<b>2</b>")),
    ]:
        typed(page, text)
        assert cause in page.inner_text("#problem")
        assert selection(page) == 5


@slow
def test_n_stands_beside_r(visit):
    page = visit()
    assert page.inner_text("#letters") == "n = r − 1 = 10"
    page.fill("#r", "60")
    assert page.inner_text("#n") == "59"


@slow
@pytest.mark.parametrize("fragment", ["r=11", "r=60", "r=12&layout=square"])
def test_enter_selects_the_entry_described_and_keeps_a_selection(visit, fragment):
    page = visit(fragment)
    described = int(page.inner_text("#index"))
    page.keyboard.press("Enter")
    assert selection(page) == described
    for key in ("Shift+ArrowRight", "Shift+ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert selection(page) == described + 2


@slow
def test_the_view_follows_the_selection_which_stops_at_the_edge(visit):
    page = visit("x=0-8&entry=7")
    page.keyboard.press("Shift+ArrowRight")
    assert window(page) == (4, 12)

    page = visit("r=6&layout=square&entry=3")
    for key, entry in (("Right", 3), ("Down", 3), ("Up", 7), ("Left", 6)):
        page.keyboard.press(f"Shift+Arrow{key}")
        assert selection(page) == entry

    entry = 3**35
    page = visit(f"r=60&entry={entry}")
    for _ in range(60):
        page.keyboard.press("+")
    start, stop = window(page)
    assert start <= entry < stop == start + 4


@slow
def test_plus_zooms_wherever_the_focus_is_but_in_the_text_box(visit):
    page = visit()
    page.keyboard.press("+")
    assert window(page) == (128, 384)
    for control, length in (("#layout", 128), ("#r", 64), ("#whole", 32), ("#pattern", 32)):
        page.press(control, "+")
        assert len(rows(page)) == length
    assert page.input_value("#pattern") == "+"
    page.press("#whole", "Enter")
    assert window(page) == (0, 512)
    assert page.is_hidden("#counted")


@slow
@pytest.mark.parametrize(
    ("fragment", "phrases"),
    [
        ("r=6&layout=square&entry=6", ["r = 6, n = 5", "cube root", "γ = 0110, with descent set {2, 3} and Δ = 11."]),
        ("r=9&mod=5&copies=1", ["r = 9, n = 8", "Δ mod 5", "Orange is the table of r = 8"]),
        (f"r=200&entry={3**120}", [f"Δ = {combinat.delta(f'{3**120:0198b}')}."]),
    ],
    ids=["square", "residues", "long"],
)
def test_the_saved_image_is_large_and_has_a_legend(visit, fragment, phrases):
    page = visit(fragment)
    page.set_viewport_size({"width": 360, "height": 740})
    page.evaluate(
        """() => {
            window.written = [];
            const { fillText } = CanvasRenderingContext2D.prototype;
            CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
                if (!this.canvas.isConnected) written.push(text);
                fillText.call(this, text, x, y);
            };
        }"""
    )
    image = pixels(saved(page, "#png"))
    assert image.shape[1] > 2700
    written = "".join(page.evaluate("written"))
    for phrase in ["Δ counts the permutations", *phrases]:
        assert phrase in written
    # The legend's last line is there, and no line runs off the edge.
    assert image[-120:].min() < 100
    assert image[-20:].min() == image[:, -10:].min() == 255
