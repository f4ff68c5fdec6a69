"""The headers by which survey tools and R packages name the roles of columns, likeliest first.

Each list is one text, with spaces between headers that are written as `key` gives them.
"""

import re
from collections.abc import Iterable

from hbppl.reading.tables.column import Column, key

ID = (
    "sysrespnum respondent respondentid respid resp respnum respondentnumber participant participantid "
    "caseid case id responseid subject subjectid person personid individual panelist household customer "
    "customerid userid uid"
)
TASK = (
    "task taskid tasknum tasknumber choicetask qid qes ques question questionid choiceset set setid "
    "choicesituation scenario screenid obsid obsnum chid obs observation block trial profile card"
)
CONCEPT = "concept conceptid conceptnumber alt altid alternative alternativeid"
POSITION = "label option position profile card product"
"""Concepts only when they number the rows of every task."""
AMOUNT = "rating rank ranking score allocation points chips share quantity value volume sales"
RESPONSE = "response choice choiceindicator chosen choose selected answer y outcome " + AMOUNT
NONE = "none isnone nochoice optout nooption"
WOULD_BUY = "wouldbuy dualnone dualresponse dualresponsenone"
HOLDOUT = "holdout isholdout holdouts holdouttask fixedtask"
AVAILABLE = (
    "avail available availability av avl isavailable offered verfügbar verfuegbar disponible dispo "
    "disponibile disponível beschikbaar"
)
WEIGHTS = "weights weight wt respondentweight sampleweight samplingweight"
VERSION = "version version0fixedtask questionset versionid designversion verscbconjoint vers"
BOOKKEEPING = "profileid obsid obsnum chid blockid rownames rowid index"


_BEST = re.compile(r"best|most|liked|meisten|meilleur|mejor|melhor|miglior|najlep|^(b|top|plus|más|max)$")
_WORST = re.compile(
    r"worst|least|dislik|schlecht|wenigsten|slechtst|pire|peor|pior|peggior|najgor|^(w|bottom|moins|menos|min)$"
)


def is_called_worst(column: Column) -> bool:
    """Whether the header has a word such as worst or least."""
    return bool(_WORST.search(key(column.name)))


def is_called_best(column: Column) -> bool:
    """Whether the header has a word such as best or most, and is not one such as most_disliked."""
    return bool(_BEST.search(key(column.name))) and not is_called_worst(column)


def by_name(columns: Iterable[Column], headers: str) -> Column | None:
    """The column with the earliest of these headers, if there is one."""
    found = {key(column.name): column for column in reversed(list(columns))}
    return next((found[header] for header in headers.split() if header in found), None)


def is_named(column: Column, headers: str) -> bool:
    """Whether the column has one of these headers."""
    return key(column.name) in headers.split()
