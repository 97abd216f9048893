import re

import mosprobe
from mosprobe.pipeline.extracting.extract import extract
from mosprobe.report import page as report
from tests.db.samples import HOSTILE_NAME, transfer

# Shows every view that is in the file, and draws one figure of each title. Gives those titles, the ones that came
# out blank, and the views that are wider than the window or link to something that is not there.
DRAW_ALL = """async () => {
  nearScreen.disconnect();
  nearScreen.observe = () => {};
  window.removeEventListener("hashchange", show);
  const held = [...document.querySelectorAll("[data-holds]")].flatMap((pack) => pack.dataset.holds.split(" "));
  const [titles, blank, faulty] = [new Set(), [], []];
  for (const key of ["overview", ...held.filter((key) => !key.startsWith("steps"))]) {
    location.hash = key;
    await show();
    const view = document.getElementById(key);
    for (const figure of view.querySelectorAll("figure")) {
      const kind = figure.dataset.file.replace(/[\\d.]+/g, "").replace(/^.*_over_([LWT])$/, "trend");
      if (titles.has(kind)) continue;
      titles.add(kind);
      await draw(figure);
      if (!figure.querySelector(".point, .js-line, image")) blank.push(kind);
    }
    const links = [...view.querySelectorAll("a[href^='#']")].map((link) => link.hash.slice(1).split("?")[0]);
    const dead = links.some((link) => link !== "overview" && !held.includes(link));
    if (dead || view.querySelector("img") || document.documentElement.scrollWidth > innerWidth) faulty.push(key);
  }
  return [[...titles], blank, faulty];
}"""


def test_the_demo_report_draws_every_figure_and_gives_its_card(demo, page):
    page.goto(demo.report.as_uri())
    assert page.locator(".card figure").first.bounding_box()["y"] < 300
    assert all(text in page.locator("#overview").inner_text() for text in ("DLQ", "c_rms", "good", "sweeps"))
    (result,) = mosprobe.Database(demo.db).results("mosvar")
    page.goto(f"{demo.report.as_uri()}#result-{result.id}")
    with page.expect_download() as download:
        page.get_by_text("Download for ngspice").click()
    assert download.value.path().read_text(encoding="utf-8") == mosprobe.card(result)
    titles, blank, faulty = page.evaluate(DRAW_ALL)
    assert (blank, faulty) == ([], [])
    for subject in ("dark", "cross", "gate.current|Ig", "gm", "HD", "fT", "S_and_S", "trend"):
        assert re.search(subject, " ".join(titles), re.IGNORECASE), subject


def test_a_figure_zooms_saves_and_prints(store, page, tmp_path):
    store.sweeps.add([transfer(f"n{k}") for k in range(8)])
    report.write_report(store, tmp_path / "r.html")
    page.goto((tmp_path / "r.html").as_uri())
    plot = page.locator(".js-plotly-plot").first
    plot.hover()
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 150, steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('.js-plotly-plot').layout.xaxis.range[1] < 0.8")
    with page.expect_download() as download:
        plot.locator(".modebar-btn").first.click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    assert page.locator(".js-plotly-plot").count() < 16
    assert page.pdf().startswith(b"%PDF")
    assert page.locator(".js-plotly-plot").count() == 16


def test_users_text_stays_text_and_excluded_data_is_marked(store, page, tmp_path):
    run = store.runs.start(HOSTILE_NAME, HOSTILE_NAME, HOSTILE_NAME, {"analyzer": HOSTILE_NAME}, {})
    for die in ("0,0", HOSTILE_NAME):
        store.sweeps.add([transfer(HOSTILE_NAME, die=die, family=HOSTILE_NAME)] * 2, run, die)
    store.sweeps.exclude([1], HOSTILE_NAME)
    list(extract(store, "dc"))
    report.write_report(store, tmp_path / "r.html")
    page.goto((tmp_path / "r.html").as_uri())
    assert page.evaluate(DRAW_ALL)[1:] == [[], []]
    page.evaluate("location.hash = 'device-1', show()")
    assert HOSTILE_NAME in page.locator("#device-1 h2").inner_text()
    page.evaluate("draw(document.querySelector('#device-1 figure'))")
    assert "excluded" in page.locator(".legendtext").all_text_contents()


def test_a_die_on_the_map_leads_to_its_result_and_sweeps(wafer, page, tmp_path):
    assert report.write_report(wafer, tmp_path / "r.html") == 0
    page.goto((tmp_path / "r.html").as_uri())
    assert "18 of 20 dies" in page.locator("aside").inner_text()
    page.locator(".medians a").click()
    vth = page.locator("figure[data-file=Map_of_vth_wafer_1]")
    vth.scroll_into_view_if_needed()
    cells = vth.locator("image").bounding_box()
    page.mouse.click(cells["x"] + 0.3 * cells["width"], cells["y"] + 0.375 * cells["height"], delay=100)
    result = page.locator("main > [id^=result-]", has_text="die 1,2")
    result.locator(".badge.fail").first.wait_for()
    assert "KI4200A" in result.inner_text()
    result.get_by_role("link", name="n1").click()
    page.locator("#device-7 .js-plotly-plot").first.wait_for()


def test_a_report_keeps_to_its_size_and_says_what_it_left_out(wafer, page, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "LARGEST", len(report.render_page(report.Contents(wafer)).encode()) + 45_000)
    monkeypatch.setattr(report, "_PACK", 50_000)
    assert report.write_report(wafer, tmp_path / "r.html") > 0
    assert (tmp_path / "r.html").stat().st_size <= report.LARGEST
    page.goto((tmp_path / "r.html").as_uri() + "#result-18")
    page.locator("#result-18").get_by_text("left out to keep the report small").wait_for()
    assert "vth" in page.locator("#result-18").inner_text()


def test_the_report_cannot_overwrite_its_database(store, cli):
    done = cli("report", "--db", store.path, "--out", store.path)
    assert (done.status, "is a database" in done.err) == (2, True)
