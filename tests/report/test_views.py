from mosprobe.core.result import Concern
from mosprobe.report.attention import Attention
from mosprobe.report.contents import Contents
from mosprobe.report.page import write_report
from mosprobe.report.parts import render_part
from tests.report.samples import add_judged, add_result

ROWS = "#results tbody:visible .of a"


def test_trouble_is_on_the_first_screen_and_tables_lead_to_each_result(store, page, tmp_path):
    write_report(add_judged(store, family="core"), tmp_path / "r.html")
    page.goto((tmp_path / "r.html").as_uri())
    assert page.locator("aside .named a").all_inner_texts() == ["n4", "n2", "n3"]
    assert "No current flows." in page.locator("aside").inner_text()
    assert page.locator(".card h3").inner_text().split()[:2] == ["core", "doubtful"]

    page.get_by_role("link", name="Results", exact=True).click()
    page.locator("#results").get_by_text("reads 8 % low").wait_for()
    assert page.locator(ROWS).all_inner_texts() == ["n4", "n2", "n3", "n1"]
    for order in (["n3", "n1", "n2", "n4"], ["n2", "n1", "n3", "n4"]):  # 90 mV, 400 mV, 1.2 V and none
        page.get_by_role("button", name="vth").click()
        assert page.locator(ROWS).all_inner_texts() == order
    page.get_by_label("verdict").select_option("doubtful")
    assert (page.locator(ROWS).all_inner_texts(), page.url.partition("#")[2]) == (
        ["n2", "n3"],
        "results?verdict=doubtful",
    )

    page.locator(ROWS).first.click()
    page.locator("#result-2").get_by_text("1 of 2").wait_for()
    page.keyboard.press("ArrowRight")
    page.locator("#result-3 .banner").get_by_text("n3 jumps by 12.5 µA.").wait_for()
    assert (page.url.partition("#")[2], page.locator("main > section:visible").count()) == ("result-3", 1)

    page.get_by_label("Find a device").fill("N4")
    page.get_by_text("1 of 4 rows").wait_for()
    page.locator(ROWS).click()
    page.locator("#result-4 .js-line").first.wait_for()  # a failure shows the sweeps that it failed on


def test_a_device_that_fails_several_methods_needs_attention_once(store):
    for method in ("cgg", "accumulation"):
        add_result(store, "c1", failure=f"{method} finds only zeros.", method=method)
    add_result(store, "n1", 0.4, Concern("doubtful", "Noisy."), Concern("poor", "A bad contact."))
    folds = Attention.of(Contents(store)).folds
    assert [(fold.text, [other.method for other in fold.also]) for fold in folds] == [
        ("cgg finds only zeros.", ["accumulation"]),
        ("A bad contact.", []),
    ]


def test_results_of_a_method_that_is_not_installed_are_shown(store):
    add_result(store, "n1", method="their-own")
    contents = Contents(store)
    assert all("400.0" in render_part(contents, key) for key in ("overview", "results", "result-1"))


def test_a_card_marks_a_value_and_spells_out_its_bias_below(store):
    add_result(store, "n1", bias="reads 8 % low")
    words = " ".join(render_part(Contents(store), "overview").striptags().split())
    assert "400.0 mV [1] ± 2.0 [1] reads 8 % low" in words
