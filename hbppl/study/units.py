"""Units as `Amount.unit` writes them, and which convert into which."""

import re
import unicodedata
from typing import NamedTuple

_SIZES: dict[str, dict[str, float]] = {
    "data": {"kb|ko": 1e3, "mb|mo": 1e6, "gb|go": 1e9, "tb|to": 1e12},
    "data rate": {"kbp|kbit": 1e3, "mbp|mbit": 1e6, "gbp|gbit": 1e9},
    "mass": {"mg": 1e-3, "g|gr|gram": 1, "kg|kilo|kilogram": 1e3, "oz|ounce": 28.349523125, "lb": 453.59237},
    "volume": {"ml": 1, "cl": 10, "dl": 100, "l|litre|liter": 1e3},
    "length": {"mm": 1e-3, "cm": 0.01, "m|metre|meter": 1, "km": 1e3, "mi|mile": 1609.344},
    "time": {
        "sec|second": 1,
        "min|minute|minuten|minuto": 60,
        "h|hr|hour|std|stunde|stunden|heure|hora": 3600,
        "day|tag|tage|jour|día": 86_400,
        "week|wk|woche|wochen|semaine|semana": 604_800,
    },
    "months": {"month|mth|monat|monate|moi": 1, "year|yr|jahr|jahre|an|año": 12},
    "power": {"w|watt": 1, "kw": 1e3},
    "percent": {"%|percent": 1},
    "dollars": {"$|us$|usd|dollar": 100, "$k": 1e5},
    "euros": {"€|eur|euro": 100, "€k|k€": 1e5},
    "pounds": {"£": 100, "£k": 1e5, "p|pence": 1},
    "cents": {"cent|ct|c|¢": 1},
}
"""By what they measure, the spellings of units and their sizes. No size is exact between two such groups."""
_KNOWN = {
    spelling: (measure, size)
    for measure, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split("|")
}
_PER = re.compile(r"\s*(?:/|\b(?:per|pro|par|por|a)\s)\s*")
_CURRENCY_CODES = (
    "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf brl mxn zar sgd hkd krw try rub "
    "rs r kr fr zł kč dollar euro"
)


class _Unit(NamedTuple):
    name: str
    per: str
    """The month of "$ per month". Empty if the unit is not a rate."""


def conversion(unit: str, target: str) -> float | None:
    """What a number in `unit` is multiplied by to be in `target`, or None if that is not known."""
    first, second = _parts(unit), _parts(target)
    if first.per != second.per and _KNOWN.get(first.per, first.per) != _KNOWN.get(second.per, second.per):
        return None
    if first.name == second.name:
        return 1.0
    if first.name not in _KNOWN or second.name not in _KNOWN:
        return None
    (measure, size), (target_measure, target_size) = _KNOWN[first.name], _KNOWN[second.name]
    if measure == target_measure or {measure, target_measure} in ({"cents", "dollars"}, {"cents", "euros"}):
        return size / target_size
    return None


def clash(unit: str, other: str) -> bool:
    """Whether two units are surely not one unit in two spellings."""
    first, second = _parts(unit), _parts(other)
    if first.per in _KNOWN and second.per in _KNOWN and _KNOWN[first.per] != _KNOWN[second.per]:
        return True
    if first.name == second.name:
        return False
    if first.name in _KNOWN and second.name in _KNOWN:
        return _KNOWN[first.name] != _KNOWN[second.name]
    return is_currency(first.name) and is_currency(second.name) and len(first.name) == len(second.name)


def without_rate(unit: str) -> str:
    """The "$" of "$ per month"."""
    return _parts(unit).name


def is_currency(unit: str) -> bool:
    """Whether the unit is the sign or the code of a currency, and not of its hundredth part."""
    name = _parts(unit).name
    has_sign = any(unicodedata.category(character) == "Sc" for character in name)
    return name in _CURRENCY_CODES.split() or (has_sign and not re.search("¢|k", name))


def _parts(unit: str) -> _Unit:
    name, *per = _PER.split(unit, maxsplit=1)
    period = "".join(per).strip(" .")
    return _Unit(name.strip(" .,-").removesuffix("s"), "month" if period == "mo" else period)
