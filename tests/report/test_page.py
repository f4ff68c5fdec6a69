import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest

from hbppl.cli.report import report
from hbppl.coding.coding import Factor
from hbppl.options.spelling import on_command_line
from hbppl.report.page import render
from hbppl.study.study import Attribute

HOSTILE = ["<b>x</b>", "</script><script>alert(1)</script>", 'a & "b" <!--', "long" * 40]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("There is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a result's report at a phone's width. Any message, request or sideways scroll fails the test."""
    page, events = browser.new_page(viewport={"width": 375, "height": 700}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda found: events.append(found))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request))

    def open_report(result):
        result.save(tmp_path, overwrite=True)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.close()
    assert events == []


def figures(page, name="share"):
    return [float(row.get_attribute(f"data-{name}")) for row in page.locator("#shares .row").all()]


def products_on(page, result):
    read = """cards => cards.map(card => [...card.querySelectorAll('select, input')]
        .map(field => field.selectedOptions?.[0].text ?? field.value))"""
    names = [attribute.name for attribute in result.study.attributes]
    return pd.DataFrame(page.locator(".product").evaluate_all(read), columns=names)


def assert_equals_python(page, result, **options):
    expected = result.simulate(products_on(page, result), **options).iloc[:, 0]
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
    page = visit(result)
    assert page.locator(".product select").first.locator("option").all_text_contents() == HOSTILE
    assert set(HOSTILE) <= set(page.locator("#part-worths .row > span").all_text_contents())
    assert page.locator("script").count() == 2
    assert_equals_python(page, result)


def test_a_page_with_only_some_draws_says_how_many(visit, simulated):
    result = simulated(respondents=2000)
    page = visit(result)
    assert "13 posterior draws for each of all 2,000 respondents" in page.inner_text("#what-if")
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


def test_a_result_with_no_utilities_at_all_still_has_a_page(known):
    assert "leave out 2 respondents" in render(known({"a": "xy"}, [[np.nan], [np.nan]]))
