"""The Excel simulator, recalculated by LibreOffice."""

import dataclasses
import functools
import re
import shutil
import subprocess
import warnings
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl.report.workbook import respondents

pytestmark = pytest.mark.filterwarnings("ignore:These utilities are not calibrated", "ignore:region has both")

KINDS = ["choice", "matched", "ratings", "classes", "maxdiff", "slopes", "labels", "cards"]
SEGMENT = "north*"
EXCEL_2007 = """ABS AND CHOOSE COLUMN COUNT EXACT EXP FIND IF IFERROR INDEX ISNUMBER LEFT LEN LN MATCH MAX MID
    MIN N OR REPT RIGHT ROW SUBSTITUTE SUM SUMPRODUCT TANH TEXT TRIM UPPER VALUE"""
ERROR_VALUE = "#DIV/0!"
TYPED = {"120": 120, " $120.50 ": 120.5, "99,5": 99.5, "0199": 199}
NOT_VALID = {
    "Price": ["", "cheap", "1/2", "5e1", "1.2.3", "50%", "€60", "$*", "6 0", 48.9],
    "Brand": ["", "aria", "A*", "Ari?", "Aria ", 1, True, "(absent)", ERROR_VALUE, "$99"],
}
BAD_ENTRIES = {
    "too dear": ("choice", "Price", "200"),
    "no switch": ("choice", "In market", "maybe"),
    "thousands": ("slopes", "cost", "1,299"),
    "a blank slope": ("slopes", "speed", ""),
    "a converted label": ("labels", "=label", 0.5),
}


class Simulator:
    """A sheet of products, found by its labels as a reader would find them."""

    def __init__(self, book, name="Simulator"):
        self.book, self.sheet = book, book[name]
        self.rows = {cell.value: cell.row for cell in self.sheet["A"]}
        self.top = self.rows.get("Product") or self.rows["Item"]
        self.columns = {cell.value: cell.column for cell in self.sheet[self.top]}

    def enter(self, position, heading, value):
        self._type(self.top + 1 + position, self.columns[heading], value)

    def choose(self, control, value):
        (label,) = (label for label in self.rows if str(label).startswith(control))
        self._type(self.rows[label], 2, value)

    def _type(self, row, column, value):
        cell = self.sheet.cell(row, column)
        cell.value = None if value == "" else value
        if isinstance(cell.value, str) and value != ERROR_VALUE:
            cell.data_type = "s"

    def column(self, column):
        return [row[column - 1].value for row in self.sheet.iter_rows(self.top + 1)]

    def figures(self, column=3):
        return [value for value in self.column(column) if isinstance(value, int | float)]

    @property
    def status(self):
        return self.sheet.cell(self.top - 1, 1).value


def change_product(sheet, case):
    for heading, value in case.changed.iloc[0].items():
        sheet.enter(0, heading, "(absent)" if pd.isna(value) else value)


@pytest.fixture(scope="module")
def written(cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    for kind, case in cases.items():
        case.result.report(workbook=folder / f"{kind}.xlsx", products=case.base, **case.options)
    return lambda kind, **how: openpyxl.load_workbook(folder / f"{kind}.xlsx", **how)


@pytest.fixture(scope="module")
def recalculated(cases, written, tmp_path_factory):
    """Every edited workbook by its name. They are made together, because LibreOffice starts slowly."""
    program = shutil.which("soffice")
    if not program:
        pytest.skip("There is no soffice on PATH")
    books = {}

    def edit(name, kind):
        books[name] = written(kind)
        return Simulator(books[name])

    for kind, case in cases.items():
        edit(f"{kind} as written", kind)
        sheet = edit(f"{kind} changed", kind)
        change_product(sheet, case)
        sheet.choose("Segment", SEGMENT)

    sheet = edit("switches", "choice")
    sheet.enter(1, "In market", "no")
    sheet.enter(1, "Brand", "nonsense")
    sheet.enter(2, "In market", "Yes")
    sheet.enter(2, "Brand", "Boreal")
    sheet.choose("People may buy nothing", "No")
    sheet.choose("Use the weights", "No")
    edit("first choice", "choice").choose("Show", "Share of first choices")
    edit("preference", "labels").choose("Show", "Share of preference")
    edit("one class", "classes").choose("Segment", "Class 2")
    edit("bad segment", "choice").choose("Segment", "NORTH*")
    sheet = edit("nothing on", "choice")
    for position in range(2):
        sheet.enter(position, "In market", "No")
    Simulator(edit("bad base case", "choice").book, "Base case").enter(1, "Brand", "nonsense")
    sheet = edit("typed", "choice")
    for position, text in enumerate(TYPED):
        sheet.enter(position, "In market", "Yes")
        sheet.enter(position, "Price", text)
    for heading, entries in NOT_VALID.items():
        book = edit(f"bad {heading}", "choice").book
        for number, entry in enumerate(entries):
            name, position = divmod(number, 5)
            Simulator(book, ["Simulator", "Base case"][name]).enter(position, heading, entry)
    for name, (kind, heading, value) in BAD_ENTRIES.items():
        edit(name, kind).enter(0, heading, value)
    (levels,) = (attribute.levels for attribute in cases["labels"].result.study.attributes)
    for first in range(0, len(levels), 6):
        sheet = edit(f"labels from {first}", "labels")
        for position, level in enumerate(np.resize(levels[first:], 6).tolist()):
            sheet.enter(position, "=label", level)

    # openpyxl saves formulas without their values, so LibreOffice has to compute every one.
    folder = tmp_path_factory.mktemp("edited")
    files = {name: f"{number}.xlsx" for number, name in enumerate(books)}
    for name, book in books.items():
        for sheet in book:
            sheet._charts.clear()  # They have no cells, and LibreOffice is slow to convert them.
        book.save(folder / files[name])
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", *files.values()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=900)
    return functools.cache(
        lambda name: Simulator(openpyxl.load_workbook(folder / "done" / files[name], data_only=True))
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_product_in_a_segment_equals_python(recalculated, cases, expected, kind):
    case, sheet = cases[kind], recalculated(f"{kind} changed")
    now, before = expected(case, case.changed, SEGMENT), expected(case, case.base, SEGMENT)
    assert np.abs(now - before).max() > 0.01
    assert_allclose(sheet.figures(), now, atol=1e-9)
    assert_allclose(sheet.figures(4), before, atol=1e-9)
    assert_allclose(sheet.figures(5), now - before, atol=1e-9)
    assert sheet.status.startswith(f"{SEGMENT}: n = ")


@pytest.mark.parametrize("kind", KINDS)
def test_the_stored_shares_equal_python(written, cases, expected, kind):
    sheet = Simulator(written(kind, data_only=True))
    assert_allclose(sheet.figures(), expected(cases[kind], cases[kind].base), atol=1e-9)
    assert sheet.column(1)[:2] == ["Ours", "=Rival"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_stored_value_is_what_its_formula_gives(recalculated, written, kind):
    stored, computed = written(kind, data_only=True), recalculated(f"{kind} as written").book
    for sheet in written(kind):
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            ours, theirs = (book[sheet.title][cell.coordinate].value for book in (stored, computed))
            if not isinstance(theirs, str):
                theirs = pytest.approx(theirs, rel=1e-9, abs=1e-9)
            assert ours == theirs, (sheet.title, cell.coordinate)


def test_products_none_and_weights_can_be_switched(recalculated, cases, expected):
    case, sheet = cases["choice"], recalculated("switches")
    products = pd.concat([case.base[:1], case.base[:1].assign(Brand="Boreal").set_axis(["New"])])
    options = {"none": False, "weights": (case.options["weights"] > 0).astype(float)}
    ours, new = expected(case, products, **options)
    before, rival = expected(case, case.base, **options)
    assert_allclose(sheet.figures(), [ours, new])
    assert_allclose(sheet.figures(5), [ours - before, -rival, new])


def test_the_rule_can_be_changed_and_huge_utilities_do_not_overflow(recalculated, cases, expected):
    for name, kind, rule in (
        ("first choice", "choice", "first-choice"),
        ("preference", "labels", "preference"),
    ):
        assert_allclose(recalculated(name).figures(), expected(cases[kind], cases[kind].base, rule=rule))


def test_a_class_can_be_chosen_beside_the_segments(recalculated, cases, expected):
    case = cases["classes"]
    assert_allclose(recalculated("one class").figures(), expected(case, case.base, "Class 2", by="class"))


def test_an_amount_can_be_typed_as_text(recalculated, cases, expected):
    case = cases["choice"]
    products = case.base.iloc[[0, 1, 0, 0]].assign(Price=list(TYPED.values())).reset_index(drop=True)
    assert_allclose(recalculated("typed").figures(), expected(case, products))


@pytest.mark.parametrize("heading", NOT_VALID)
def test_what_only_looks_like_a_level_or_an_amount_is_not_valid(recalculated, heading):
    entries = pd.DataFrame(recalculated(f"bad {heading}").book["Entries"].values)
    entries = entries[1:].set_axis(entries.iloc[0], axis=1)
    is_edited = entries["Advice"].str.startswith(heading)
    assert list(entries["Is valid"][is_edited]) == [0] * len(NOT_VALID[heading])
    assert set(entries["Is valid"][~is_edited]) == {1}


@pytest.mark.parametrize("name", BAD_ENTRIES)
def test_a_bad_entry_gives_an_error_and_no_share(recalculated, name):
    sheet, (_, heading, _) = recalculated(name), BAD_ENTRIES[name]
    assert set(sheet.column(3)) == set(sheet.column(5)) == {"Error"}
    assert sheet.status.startswith("Error. Ours")
    assert heading in sheet.status or "Yes or No" in sheet.status


def test_other_faults_are_named(recalculated):
    for name, words in (
        ("bad segment", "Choose a segment"),
        ("nothing on", "Switch at least one product on"),
    ):
        assert words in recalculated(name).status
        assert recalculated(name).figures() == []
    sheet = recalculated("bad base case")
    assert sheet.status.startswith("Error in the base case. =Rival, Brand")
    assert (len(sheet.figures()), sheet.figures(4), sheet.figures(5)) == (3, [], [])


def test_every_awkward_label_stays_text_and_matches_only_itself(recalculated, written, cases):
    (levels,) = (attribute.levels for attribute in cases["labels"].result.study.attributes)
    book = written("labels")
    sheet = Simulator(book)
    cell = sheet.sheet.cell(sheet.top + 1, sheet.columns["=label"])
    (menu,) = (rule for rule in sheet.sheet.data_validations.dataValidation if cell.coordinate in rule)
    name, cells = menu.formula1.split("!")
    assert [(each.value, each.data_type) for (each,) in book[name][cells]] == [(each, "s") for each in levels]
    assert (cell.value, cell.number_format) == ("007", "@")
    for first in range(0, len(levels), 6):
        coded = recalculated(f"labels from {first}").book["Products"]
        design = np.array(list(coded.iter_rows(2, 7, 5, values_only=True)), float)
        chosen = [levels.index(level) for level in np.resize(levels[first:], 6)]
        assert_allclose(design, np.eye(len(levels))[chosen])


def test_examples_between_the_knots_of_a_piecewise_price_equal_python(tmp_path):
    study, _ = hbppl.simulate_study(respondents=40, seed=1)
    frame = study.to_frame()
    frame["Price"] = np.random.default_rng(0).integers(50, 200, len(frame))
    with warnings.catch_warnings(action="ignore"):  # The new prices had no part in the answers.
        result = hbppl.fit(frame, method="logit", piecewise="Price: 50, 100, 199")
    (path,) = result.report(workbook=tmp_path / "book.xlsx")
    shown = frame.query("respondent == '1' and task == '1'")[[each.name for each in study.attributes]]
    sheet = Simulator(openpyxl.load_workbook(path, data_only=True))
    assert sheet.column(sheet.columns["Price"])[: len(shown)] == list(shown["Price"])
    assert_allclose(sheet.figures(), result.simulate(shown)["share"])


def test_the_averages_are_those_of_python(written, cases):
    case = cases["choice"]
    book, options = written("choice"), {"weights": case.options["weights"]}
    rows = {row[0]: row[1:] for row in book["Importances"].iter_rows(3, values_only=True)}
    overall = case.result.average_importances(**options)
    by_region = case.result.average_importances(by="region", **options)["mean"]
    for name in overall.index:
        assert_allclose(rows[name], [*overall.loc[name], *by_region[:, name]])
    rows = {row[0]: row[1] for row in book["Utilities"].iter_rows(values_only=True)}
    diffs = case.result.average_utilities(scale="zero-centred-diffs", **options)["mean"]
    assert_allclose([rows["$99"], rows["None"]], diffs[["Price: $99", "None"]])
    assert "Scores" in written("maxdiff").sheetnames
    assert "Importances" not in written("maxdiff").sheetnames + written("labels").sheetnames


def parts_of(result, path, **options):
    result.report(workbook=path, **options)
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name).decode() for name in file.namelist()}


def test_the_file_has_a_chart_old_functions_and_no_macros(cases, tmp_path):
    used = set()
    for kind in ("slopes", "cards"):
        parts = parts_of(cases[kind].result, tmp_path / "book.xlsx", **cases[kind].options)
        formulas = " ".join(re.findall(r"<(?:f|formula)>(.*?)</", "".join(parts.values())))
        used |= set(re.findall(r"([A-Za-z_.]+)\(", formulas))
        assert "xl/charts/chart2.xml" in parts
        assert not [name for name in parts if not name.endswith((".xml", ".rels"))]
    assert used == set(EXCEL_2007.split())


def test_control_characters_leave_the_file_well_formed(known, tmp_path):
    result = known({"a\x01": ["x\x02", "y"], "b": "pq"}, [[1, 2], [3, 4]])
    products = pd.DataFrame({"a\x01": ["x\x02", "y"], "b": "p"}, ["One\x03", "Two"])
    options = {"products": products, "title": "\x04", "by": ["m\x05", "f"]}
    for text in parts_of(result, tmp_path / "book.xlsx", **options).values():
        assert ElementTree.fromstring(text).tag


def test_ids_and_demographics_that_were_not_asked_for_stay_out(cases, tmp_path):
    result = cases["choice"].result
    ids = tuple(f"person-{name}" for name in result.study.respondents)
    result = dataclasses.replace(result, study=dataclasses.replace(result.study, respondents=ids))
    plain = "".join(parts_of(result, tmp_path / "book.xlsx").values())
    by_region = "".join(parts_of(result, tmp_path / "book.xlsx", by="region").values())
    assert "North*" in by_region
    assert "North*" not in plain
    assert not re.search("person-|classified|secret", plain + by_region)


def test_cautions_and_a_custom_program_are_on_the_first_sheet(simulated, tmp_path):
    result = simulated(diagnostics={"converged": False})
    result = dataclasses.replace(result, options=dataclasses.replace(result.options, program="mine"))
    (path,) = result.report(workbook=tmp_path / "book.xlsx")
    text = " ".join(str(cell.value) for cell in openpyxl.load_workbook(path)["Simulator"]["A"])
    assert "The run has not converged" in text
    assert "They use point estimates" in text
    assert "apply the logit rule to the part-worths" in text


def test_a_workbook_that_would_be_too_large_is_refused_and_nothing_is_written(
    simulated, tmp_path, monkeypatch
):
    monkeypatch.setattr(respondents, "MOST_CELLS", 1000)
    with pytest.raises(hbppl.HbpplError, match=r"40 rows of \d+ cells"):
        simulated().report(tmp_path / "page.html", workbook=tmp_path / "book.xlsx")
    assert list(tmp_path.iterdir()) == []
