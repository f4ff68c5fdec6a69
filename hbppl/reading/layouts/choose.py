"""The list of layouts, and the choice among them."""

from hbppl.errors import HbpplError
from hbppl.reading.layouts.cho import CHO
from hbppl.reading.layouts.layout import Claim, Layout, Source
from hbppl.reading.layouts.lighthouse import LIGHTHOUSE
from hbppl.reading.layouts.long import LONG
from hbppl.reading.layouts.qualtrics.conjoint import QUALTRICS_CONJOINT
from hbppl.reading.layouts.qualtrics.embedded import QUALTRICS_EMBEDDED
from hbppl.reading.layouts.qualtrics.maxdiff import QUALTRICS_MAXDIFF
from hbppl.reading.layouts.row_per_respondent import ROW_PER_RESPONDENT
from hbppl.reading.layouts.row_per_task.unfold import ROW_PER_TASK

LAYOUTS = (
    CHO,
    LIGHTHOUSE,
    LONG,
    QUALTRICS_CONJOINT,
    QUALTRICS_EMBEDDED,
    QUALTRICS_MAXDIFF,
    ROW_PER_RESPONDENT,
    ROW_PER_TASK,
)
"""Their order does not matter."""


def is_table(source: Source) -> bool:
    """Whether the data are a table, and not a kind of file that has a layout to itself."""
    return not any(source.suffix in layout.suffixes for layout in LAYOUTS)


def choose_layout(source: Source) -> Layout:
    """The layout with the strongest claim, which is noted with its evidence. A tie is an error."""
    if is_table(source):
        candidates = [layout for layout in LAYOUTS if not layout.suffixes]
    else:
        candidates = [layout for layout in LAYOUTS if source.suffix in layout.suffixes]
    claims: dict[Layout, Claim] = {}
    for layout in sorted(candidates, key=lambda layout: -layout.at_most):
        if any(other.strength > layout.at_most for other in claims.values()):
            break
        claim = layout.claim(source)
        if claim is not None:
            claims[layout] = claim
    strongest = max(claim.strength for claim in claims.values())
    winners = [layout for layout, claim in claims.items() if claim.strength == strongest]
    if len(winners) > 1:
        readings = "; or as ".join(str(claims[layout]) for layout in winners)
        raise HbpplError(
            f"{source.name} could be read as {readings}. "
            "Delete or rename the columns that point to the wrong layout."
        )
    (winner,) = winners
    source.notes.append(f"Read {source.name} as {claims[winner]}.")
    return winner
