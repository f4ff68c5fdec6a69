"""What the page says, and what it keeps out, under each option. None of this needs a browser."""

import dataclasses
import html
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hbppl
from hbppl.cli.app import app
from hbppl.report import whatif
from hbppl.results.classes import CLASSES, Classes, classes_group

pytestmark = pytest.mark.filterwarnings(
    "ignore:region has both", "ignore:The willingness to pay", "ignore:No .* near the range"
)


@pytest.fixture
def page_of(tmp_path):
    def page(result, **options):
        (path,) = result.report(tmp_path / "page.html", **options)
        return path.read_text("utf-8")

    return page


def section(page, name):
    """The text of a section, with single spaces and plain minus signs."""
    (found,) = re.findall(rf'<section id="{name}".*?</section>', page, re.DOTALL)
    text = html.unescape(re.sub(r"<sup>.*?</sup>|<[^>]*>", " ", found))
    return " ".join(text.replace("\N{MINUS SIGN}", "-").split())


def test_the_figures_are_those_of_the_analyses(page_of, cases):
    result, base, _, options = cases["choice"]
    page = page_of(result, products=base, product="=rival", **options)
    weights = options["weights"]
    market = {"draws": 100, "weights": weights, "exponent": options["exponent"]}

    shares = result.simulate(base, **market)["share"]
    assert f"=Rival {shares['=Rival']:.1f}% Cadence 20 hours No $75" in section(page, "base-case")
    by_region = result.simulate(base, by="region", **market)["share"][:, "None"]
    assert " ".join(["None", *(f"{x:.1f}" for x in [shares["None"], *by_region])]) in section(
        page, "base-case"
    )

    curve = result.price_curve(base, "Price", product="=Rival", **market)["share"]
    for price, share in [*curve.items(), (75, shares["=Rival"])]:
        assert f"${price:.0f} {share:.1f}%" in section(page, "price-curves")
    wtp = result.willingness_to_pay(base, "Price", product="=Rival", **market)["wtp"]
    assert f"No current Yes +${wtp['Noise cancelling', 'Yes']:.0f}" in section(page, "wtp")

    importances = result.average_importances(weights=weights)["mean"]
    assert f"Price {importances['Price']:.1f}%" in section(page, "ranking")
    assert f"({importances.max():.1f}%)" in section(page, "findings")
    diffs = result.average_utilities(weights=weights, scale="zcdiffs").loc["Brand: Aria"]
    assert "Aria {:.1f} {:.1f} to {:.1f}".format(*diffs) in section(page, "diffs")
    by_region = result.average_importances(by="region", weights=weights)["mean"][:, "Brand"]
    row = " ".join(f"{x:.1f}" for x in [importances["Brand"], *by_region])
    assert f"Brand {row}" in section(page, "segments")


def test_only_a_credible_difference_gets_a_letter_and_a_sentence(page_of, known):
    rng = np.random.default_rng(0)
    region = np.repeat(["East", "West"], 50)
    mean = 1 + 0.1 * rng.normal(size=(100, 2))
    assert "<sup>" not in page_of(known({"a": "xy", "b": "pq"}, np.tile(mean[:50], (2, 1))), by=region)
    mean[region == "West", 0] += 2
    page = page_of(known({"a": "xy", "b": "pq"}, mean), by=region)
    assert re.search(r"<th>a</th><td>[\d.]+</td><td[^>]*>[\d.]+</td><td[^>]*>[\d.]+<sup>A</sup>", page)
    assert re.search("“a” matters more to “West”|“b” matters more to “East”", section(page, "findings"))


def test_a_mixtures_components_are_shown_as_classes(page_of, simulated):
    result = simulated(respondents=80)
    membership = np.random.default_rng(0).dirichlet([0.3, 0.2], 80)
    size = len(result.coding.parameters)
    classes = Classes(membership, np.array([0.6, 0.4]), np.zeros((2, size)), np.zeros((2, size, size)))
    group = classes_group(classes, result.study.respondents, result.coding.parameters)
    result = dataclasses.replace(result, groups={**result.groups, CLASSES: group})
    page = page_of(dataclasses.replace(result, notes=("The chains settled in different modes: two.",)))
    assert "The classes are in doubt" in page
    assert "Simulated random answers" not in page
    text = section(page, "classes")
    assert "Class 2 40%" in text
    by_class = result.average_importances(by="class")["mean"][:, "Price"]
    assert " ".join(f"{x:.1f}" for x in by_class) in text


def test_maxdiff_has_scores_and_portfolios_and_no_importance(page_of, cases):
    result = cases["maxdiff"].result
    page = page_of(result, turf=2, by="region")
    best = result.turf(2).iloc[0]
    assert f"2 {' '.join(best['items'])} {best['reach']:.1f}%" in section(page, "turf")
    item, score = next(result.item_scores().iterrows())
    assert f"{item} {score['mean']:.1f} {score['top_three']:.0f}%" in section(page, "ranking")
    assert "mportance" not in page
    assert 'id="turf"' in page_of(result)
    assert 'id="turf"' not in page_of(result, turf=0)


def test_a_price_is_studied_only_where_it_is_plain_or_named(page_of, known):
    mean = np.random.default_rng(0).normal(size=(20, 2))
    result = known({"size": ["1 kg", "2 kg"], "outlay": ["10", "20"]}, mean)
    base = pd.DataFrame({"size": ["1 kg", "2 kg"], "outlay": [10, 15]})
    assert 'id="price-curves"' not in page_of(result, products=base)
    assert "its own “outlay”" in section(page_of(result, products=base, price="Outlay"), "price-curves")
    in_euros = known({"size": ["1 kg", "2 kg"], "outlay": ["10 €", "20 €"]}, mean)
    assert "15 €" in section(page_of(in_euros, products=base, product=2), "price-curves")
    assert 'id="price-curves"' not in page_of(in_euros, products=base[:1])


def test_demographics_enter_only_when_asked_for_and_ids_leave_with_the_appendix(page_of, cases):
    result = dataclasses.replace(cases["choice"].result, notes=("Respondent person-7 was odd.",))
    assert not re.search(r"orth\*|classified", page_of(result))
    page = page_of(result, by="region", appendix=False, title="For the board")
    assert "North*" in page
    assert not re.search(f"classified|person-7|R-hat|{result.study.source}", page)


def test_a_failure_shows_without_the_appendix(page_of, simulated):
    assert "converge" not in page_of(simulated(), appendix=False)
    assert "The run has not converged" in page_of(simulated(diagnostics={"converged": False}), appendix=False)
    assert "diverged" in page_of(simulated(diagnostics={"converged": True, "divergences": 3}), appendix=False)

    study, _ = hbppl.simulate_study(respondents=40, seed=1)
    frame = study.to_frame()
    frame["response"] = frame.groupby(["respondent", "task"])["response"].transform(
        np.random.default_rng(0).permutation
    )
    with pytest.warns(hbppl.HbpplWarning, match="no better than chance"):
        random = hbppl.fit(frame, method="logit")
    for appendix in (True, False):
        page = page_of(random, appendix=appendix)
        assert page.index("no better than chance") < page.index("What was found")


def test_a_base_case_beyond_the_range_is_warned_of_once_and_marked_in_both_files(cases, tmp_path):
    result, base, *_ = cases["choice"]
    page, book = tmp_path / "page.html", tmp_path / "book.xlsx"
    with pytest.warns(hbppl.HbpplWarning) as caught:
        result.report(page, workbook=book, products=base.assign(Price=[220, 99]))
    assert sum("220 is outside" in str(each.message) for each in caught) == 1
    marked = "outside the range tested for Price (49 to 199)"
    assert marked in section(page.read_text("utf-8"), "base-case")
    assert marked in pd.read_excel(book, header=None, engine="openpyxl").iloc[1, 0]


@pytest.mark.parametrize("own", [{"program": "mine"}, {"method": "draws"}])
def test_a_custom_model_gets_the_logit_rule_and_no_mark_for_random_answers(page_of, simulated, own):
    result = simulated()
    page = page_of(result)
    assert "logit rule" not in page
    assert "Simulated random answers" in page
    page = page_of(dataclasses.replace(result, options=dataclasses.replace(result.options, **own)))
    assert "apply the logit rule to the part-worths" in section(page, "what-if")
    assert "Simulated random answers" not in page
    assert "point estimates" not in html.unescape(page.partition("<script")[0]).casefold()
    assert "The largest R-hat is" in page


def test_with_no_room_for_draws_the_whole_page_uses_point_estimates(page_of, cases, monkeypatch):
    result, base, *_ = cases["choice"]
    monkeypatch.setattr(whatif, "_MOST_NUMBERS_FOR_EVERYONE", 1000)
    page = page_of(result, products=base)
    share = result.simulate(base, draws=0).loc["Ours", "share"]
    assert f"Ours {share:.1f}%" in section(page, "base-case")
    assert f"$149 {share:.1f}%" in section(page, "price-curves")
    assert "from their point estimates" in section(page, "what-if")


def test_known_shares_are_the_base_case_and_availability_is_said_to_be_ignored(page_of, cases):
    result, _, _, options = cases["matched"]
    with pytest.warns(hbppl.HbpplWarning, match="keep every product on the shelf") as caught:
        page = page_of(result, known_shares=options["known_shares"].assign(Available=0.5))
    assert not any("availability" in str(each.message) for each in caught)
    assert re.search(r"Ours 15\.0%.*=Rival 60\.0%.*None 25\.0%", section(page, "base-case"))
    assert "$149 15.0%" in section(page, "price-curves")


def test_the_workbook_never_ignores_availability_or_awareness_silently(cases, tmp_path):
    result, base, *_ = cases["classes"]
    with pytest.warns(hbppl.HbpplWarning, match="are ignored: stocked"):
        result.report(workbook=tmp_path / "client.xlsx", products=base.assign(stocked=0.5))
    for option in ("availability", "awareness"):
        with pytest.raises(hbppl.HbpplError, match=f"no option '{option}'"):
            result.report(workbook=tmp_path / "client.xlsx", products=base, **{option: "stocked"})


def test_the_exponent_is_tuned_as_in_the_simulator(page_of, cases):
    study, _ = hbppl.simulate_study(respondents=60, seed=1)
    result, base = hbppl.fit(study, method="logit", holdout_tasks="1,2"), cases["choice"].base
    with pytest.warns(hbppl.HbpplWarning, match="was tuned"):
        table = result.simulate(base, exponent="holdout")
    with pytest.warns(hbppl.HbpplWarning, match="was tuned"):
        text = section(page_of(result, products=base, exponent="holdout"), "base-case")
    assert f"Ours {table.loc['Ours', 'share']:.1f}%" in text
    assert f"multiplied by {table.attrs['exponent']:g}," in text


def test_the_reports_weights_reach_the_part_worths_and_the_sizes_of_latent_classes(page_of, cases):
    result = cases["classes"].result
    weights = (result.memberships()["Class 2"] > 0.5).astype(float)
    page = page_of(result, weights=weights)
    assert f"Class 2 {100 * np.average(result.memberships()['Class 2'], weights=weights):.0f}%" in section(
        page, "classes"
    )
    for level in ("Aria", "Drift"):
        mean = np.average(result.utilities()[f"Brand: {level}"], weights=weights)
        shown = re.search(rf"{level} (\S+)", section(page, "part-worths"))[1]
        assert float(shown) == pytest.approx(mean, abs=0.005)


def test_bands_of_amounts_are_in_reading_order(page_of, simulated):
    bands = ["Under $25,000", "$25,000 or more", "$100,000 or more"]
    text = section(page_of(simulated(), by=np.resize(bands, 40)), "segments")
    assert sorted(bands, key=text.index) == bands


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": None}, "Name a file to write"),
        ({"out": "page.pdf"}, "ends in .html"),
        ({"workbook": "book.xls"}, "ends in .xlsx"),
        ({"workbook": "nowhere/book.xlsx"}, "no folder nowhere"),
        ({"workbook": "base.xlsx", "products": "base.xlsx"}, "would replace base.xlsx"),
        ({"by": "age"}, "not among the demographics"),
        ({"by": "class"}, "needs classes"),
        ({"price": "Price"}, "needs a base case"),
        ({"products": "base.xlsx", "price": "Brand"}, "not amounts"),
        ({"products": "base.xlsx", "product": "Theirs"}, "no product 'Theirs'"),
        ({"turf": 3}, "TURF needs a MaxDiff study"),
        ({"rule": "randomized-first-choice"}, "choose from preference"),
        ({"titel": "x"}, "Did you mean 'title'"),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_written(cases, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    cases["choice"].base.to_excel("base.xlsx", index_label="product")
    with pytest.raises(hbppl.HbpplError, match=message):
        cases["choice"].result.report(**{"out": "page.html"} | options)
    assert [path.name for path in tmp_path.iterdir()] == ["base.xlsx"]


def test_the_command_writes_both_files_with_demographics_from_a_file(simulated, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = simulated()
    result.save("fit", report=False)
    cases["choice"].base.to_csv("base.csv", index_label="product")
    people = {"respondent": result.study.respondents, "town": ["Leeds", "York"] * 20, "w": range(1, 41)}
    pd.DataFrame(people).to_csv("people.csv", index=False)
    line = (
        "report fit --out client.html --workbook client.xlsx --products base.csv --title Phones "
        "--demographics people.csv --by town --weights w --no-appendix"
    )
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.stdout.split() == ["client.html", "client.xlsx"]
    assert not (tmp_path / "fit/report.html").exists()
    page = (tmp_path / "client.html").read_text("utf-8")
    assert "40 respondents, weighted by w" in page
    assert "York" in section(page, "segments")
    assert "York" in pd.read_excel("client.xlsx", "Importances", header=2, engine="openpyxl").columns
