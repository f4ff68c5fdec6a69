"""Tables with one row per respondent, and the XML that describes their columns."""

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from hbppl.results import rescale
from hbppl.results.deviations import deviations_of
from hbppl.results.estimates import Estimates, main_fit
from hbppl.sawtooth.fields import level_labels

_FIRST_UTILITY_COLUMN = 2


def utilities(estimates: Estimates, scale: str = "raw") -> pd.DataFrame:
    """The fit, then the utilities on a scale, under Sawtooth's headers."""
    table = rescale.utilities(estimates, scale).set_axis(level_labels(estimates.coding), axis=1)
    fit = main_fit(estimates)
    table.insert(0, fit.name, fit.to_numpy(), allow_duplicates=True)
    return table.rename_axis("Respondent ID")


def importances(estimates: Estimates) -> pd.DataFrame:
    """The importances in percent, under Sawtooth's headers."""
    return rescale.importances(estimates).rename_axis("Respondent")


def deviations(estimates: Estimates) -> pd.DataFrame:
    """The posterior SD or standard error of each utility."""
    index = pd.Index(estimates.study.respondents, name="Respondent")
    values = deviations_of(estimates, rescale.raw_expansion(estimates))
    return pd.DataFrame(values, index, level_labels(estimates.coding))


def write_layout(estimates: Estimates, path: Path) -> None:
    """Write the XML that says which columns of the utilities belong to which attribute."""
    root = ElementTree.Element("sawtoothSoftwareLayout", creator="hbppl")
    variables = ElementTree.SubElement(root, "segmentationVariables")
    variable = ElementTree.SubElement(variables, "variable", column="1", isRespondentId="true")
    ElementTree.SubElement(variable, "variableLabel").text = "Respondent"
    layout, coding = ElementTree.SubElement(root, "utilities"), estimates.coding
    for number, (factor, term) in enumerate(zip(coding.factors, coding.main_effects, strict=True), 1):
        kind = "linear" if factor.is_slope else "partworth"
        attribute = ElementTree.SubElement(layout, "attribute", number=str(number), coding=kind)
        if factor.is_slope:
            attribute.set("multiplies", factor.multiplies)
            attribute.set("centre", repr(factor.centre))
        ElementTree.SubElement(attribute, "label").text = factor.attribute.name
        for index, label in enumerate(factor.attribute.levels or (factor.attribute.name,)):
            column = str(_FIRST_UTILITY_COLUMN + term.utilities.start + index)
            level = ElementTree.SubElement(attribute, "level", number=str(index + 1), column=column)
            ElementTree.SubElement(level, "label").text = label
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
