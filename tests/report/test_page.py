import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.cli.report import report
from hbppl.coding.coding import Factor
from hbppl.options.spelling import on_command_line
from hbppl.report.page import render
from hbppl.results.classes import require_classes
from hbppl.study.study import Attribute

pytestmark = pytest.mark.filterwarnings(
    "ignore:These utilities are not calibrated",
    "ignore:region has both",
    "ignore:The willingness to pay",
    "ignore:No .* near the range",
)

DRAWS = 100
"""What the page of a small study holds."""
HOSTILE = ["<b>x</b>", "</script><script>alert(1)</script>", 'a & "b" <!--', "long" * 40]


@pytest.fixture(scope="module")
def tab():
    """One page of a browser, which the tests share because it is slow to open, and a list of its events."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("There is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        page, events = driver.chromium.launch(executable_path=path).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda found: events.append(found))
        page.on("request", lambda request: request.is_navigation_request() or events.append(request))
        yield page, events


@pytest.fixture
def visit(tab, tmp_path):
    """Open a result's report. Any message, request or sideways scroll, on a phone or a desk, fails."""
    page, events = tab
    events.clear()
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 375, "height": 700})

    def open_report(result, **options):
        result.report(tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.evaluate("document.querySelector('#appendix')?.setAttribute('open', '')")
    for width in (375, 1200):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert events == []


def figures(page, name="share"):
    read = "(rows, name) => rows.map(row => row.dataset[name])"
    return [float(text) for text in page.locator("#shares .row").evaluate_all(read, name)]


def products_on(page, result):
    read = """cards => cards.map(card => [...card.querySelectorAll('select, input')]
        .map(field => field.selectedOptions?.[0].text ?? field.value))"""
    names = [attribute.name for attribute in result.study.attributes]
    return pd.DataFrame(page.locator(".product").evaluate_all(read), columns=names)


def assert_equals_python(page, result, draws=DRAWS, **options):
    expected = result.simulate(products_on(page, result), draws=draws, **options).iloc[:, 0]
    np.testing.assert_allclose(figures(page), expected, atol=1e-4)


def test_the_what_if_follows_its_controls_and_equals_python(visit, simulated):
    result = simulated(none=True, respondents=200)
    page = visit(result)
    assert_equals_python(page, result)
    bounds = result.simulate(products_on(page, result))
    np.testing.assert_allclose(figures(page, "margin"), (bounds["upper"] - bounds["lower"]) / 2, rtol=0.12)
    page.locator(".product select").first.select_option(label="Drift")
    page.click("#add")
    page.locator(".product button").nth(1).click()
    page.uncheck("#none")
    assert_equals_python(page, result, none=False)
    page.select_option("#rule", "first-choice")
    assert_equals_python(page, result, none=False, rule="first-choice")


def enter(page, index, value):
    """Give an attribute of the first product a value, as a reader would."""
    field = page.locator(".product").first.locator("label").nth(index)
    if field.locator("select").count():
        label = "(absent)" if pd.isna(value) else value
        field.locator("select").select_option(label=label if isinstance(label, str) else "Another amount…")
    if field.locator("input").count():
        field.locator("input").fill("" if pd.isna(value) else str(value))


@pytest.mark.parametrize(
    "kind", ["choice", "matched", "ratings", "classes", "maxdiff", "slopes", "labels", "cards"]
)
def test_every_kind_of_result_equals_python_in_a_segment(visit, cases, expected, kind):
    case = cases[kind]
    page = visit(case.result, products=case.base, **case.options)
    assert page.locator("#shares .row > span").all_text_contents()[:2] == ["Ours", "=Rival"]
    np.testing.assert_allclose(figures(page), expected(case, case.base, draws=DRAWS), atol=1e-3)
    for index, (old, new) in enumerate(zip(case.base.iloc[0], case.changed.iloc[0], strict=True)):
        if new != old:
            enter(page, index, new)
    page.select_option("#segment", "north*")
    now, before = (expected(case, products, "north*", draws=DRAWS) for products in (case.changed, case.base))
    np.testing.assert_allclose(figures(page), now, atol=1e-3)
    np.testing.assert_allclose(figures(page, "change"), now - before, atol=1e-3)
    page.click("#reset")
    np.testing.assert_allclose(figures(page), before, atol=1e-3)


def test_latent_classes_are_shown_and_simulated_with_margins(visit, cases):
    result, base = cases["classes"].result, cases["classes"].base
    page = visit(result, products=base[["Price", "Brand", "Battery", "Noise cancelling"]][:1])
    sizes = [f"{100 * size:.0f}%" for size in require_classes(result).size]
    assert page.locator(".profile h3 span").all_text_contents() == sizes
    for segment in ("All respondents", "Class 2"):
        page.select_option("#segment", segment)
        table = (
            result.simulate(base[:1], by="class").loc[segment]
            if "Class" in segment
            else result.simulate(base[:1])
        )
        np.testing.assert_allclose(figures(page), table["share"], atol=1e-3)
        np.testing.assert_allclose(figures(page, "margin"), (table["upper"] - table["lower"]) / 2, rtol=0.25)


def test_a_near_tie_between_first_choices_falls_as_in_python(visit, known):
    result = known({"a": "xyz"}, [[1, 1 + 1e-9], [1, 1]])
    page = visit(result, rule="first-choice")
    assert figures(page) == [25, 75, 0]
    assert_equals_python(page, result, rule="first-choice")


def test_a_new_product_in_a_matched_market_gets_no_constant(visit, cases, expected):
    case = cases["matched"]
    page = visit(case.result, products=case.base, **case.options)
    assert page.locator("#rule option").count() == 1
    page.click("#add")
    products = pd.concat([case.base, case.base[-1:].set_axis(["New"])])
    with pytest.warns(hbppl.HbpplWarning, match="no known share for New"):
        np.testing.assert_allclose(figures(page), expected(case, products, draws=DRAWS), atol=1e-3)


def test_an_amount_that_is_missing_gives_no_share(visit, simulated):
    page = visit(simulated())
    for amount, caution in ((250, "outside the range tested, 49 to 199"), (np.nan, "Price needs a number")):
        page.locator(".product select").nth(3).select_option(label="Another amount…")
        page.locator(".product input").fill("" if np.isnan(amount) else str(amount))
        assert caution in page.inner_text("#caution")
    assert "%" not in page.inner_text("#shares")


def test_the_appendix_is_folded_on_the_screen_and_open_on_paper(visit, simulated):
    page = visit(simulated())
    assert not page.is_visible("#convergence")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert page.is_visible("#details pre")
    assert not page.is_visible("#add")


def test_slopes_interactions_weights_and_missing_respondents(visit, known):
    price = Factor(Attribute("price", "log-linear"), centre=2.0, scale=3.0, low=1, high=30)
    brand = Factor(Attribute("brand", "levels", ("x", "y", "z")), "dummy-first")
    mean = np.random.default_rng(0).normal(size=(9, 6))
    mean[4] = np.nan
    coding = {"interactions": ((0, 1),), "intercept": True}
    study = {"weights": np.arange(9.0)}
    result = known({"brand": brand, "price": price}, mean, model="linear", coding=coding, study=study)
    page = visit(result)
    page.locator(".product input").first.fill("12.5")
    for rule in ("utility", "preference"):
        page.select_option("#rule", rule)
        assert_equals_python(page, result, rule=rule)
    for typed, caution in (("99", "outside the range"), ("0", "above 0"), ("", "needs a number")):
        page.locator(".product input").first.fill(typed)
        assert caution in page.inner_text("#caution")


@pytest.mark.parametrize("model", ["choice", "maxdiff"])
def test_users_text_stays_text(visit, simulated, model):
    result = simulated(model, attributes={HOSTILE[1]: HOSTILE}, notes=tuple(HOSTILE))
    result = dataclasses.replace(result, study=dataclasses.replace(result.study, source=HOSTILE[1]))
    products = pd.DataFrame({HOSTILE[1]: HOSTILE[:2]}, HOSTILE[1:3])
    page = visit(result, products=products, title=HOSTILE[1], by=np.resize(HOSTILE, 40))
    assert page.title() == page.inner_text("h1") == HOSTILE[1]
    assert page.locator(".product select").first.locator("option").all_text_contents() == HOSTILE
    assert set(HOSTILE) <= set(page.locator("#part-worths .row > span").all_text_contents())
    assert page.locator("script").count() == 2
    assert_equals_python(page, result)


def test_a_page_with_only_some_draws_says_how_many(visit, simulated):
    result = simulated(respondents=2000)
    page = visit(result)
    assert "from 13 draws" in page.inner_text("#what-if")
    assert_equals_python(page, result, draws=13)


def test_the_page_stays_small_for_a_huge_study(known):
    page = render(known({"a": list("abcdefghijk")}, np.random.default_rng(0).normal(size=(100_000, 10))))
    assert len(page) < 1.6e6
    assert "a random 25,000 of the 100,000 respondents" in page


def test_the_page_leads_with_a_failure_to_converge(simulated):
    page = render(simulated(diagnostics={"max_rhat": None, "min_ess_bulk": 20, "converged": False}))
    assert page.index("has not converged") < page.index("What was found")


def test_options_in_the_advice_are_set_as_code_and_names_stay_text(simulated):
    result = simulated(diagnostics={"converged": False, "divergences": 2, "worst": HOSTILE[0]})
    page = render(result)
    assert HOSTILE[0] not in page
    for code in ("target_acceptance=0.95", "hbppl.resume(&#34;DIR&#34;)", "warmup"):
        assert f"<code>{code}</code>" in page
    with on_command_line():
        page = render(result)
    for code in ("--target-acceptance 0.95", "hbppl resume DIR", "--sampler interweaved"):
        assert f"<code>{code}</code>" in page


def test_a_near_tie_is_not_reported_as_a_favourite(known):
    mean = np.random.default_rng(0).normal(size=(50, 3))
    page = render(known({"a": "xyz", "b": "pq"}, mean - mean.mean(axis=0) + [1, 0.99, 0.01]))
    assert "people favour a “x” or “y”." in page


def test_the_command_writes_the_page_again(simulated, tmp_path):
    simulated().save(tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    report(tmp_path)
    assert (tmp_path / "report.html").read_bytes() == first


def test_a_workbook_alone_leaves_a_page_that_was_written_with_options(simulated, tmp_path):
    simulated().save(tmp_path, report=False)
    report(tmp_path, title="For the board")
    report(tmp_path, workbook=tmp_path / "book.xlsx", title=None)
    assert (tmp_path / "book.xlsx").exists()
    assert "For the board" in (tmp_path / "report.html").read_text("utf-8")


def test_a_result_with_no_utilities_at_all_still_has_a_page(known):
    assert "leave out 2 respondents" in render(known({"a": "xy"}, [[np.nan], [np.nan]]))
