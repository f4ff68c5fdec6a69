"""The natural order of ids, levels and categories, in which 2 comes before 10."""

import pyarrow as pa
import pyarrow.compute as pc


def natural_key(cells: pa.Array) -> pa.Array:
    """Text in which every number has 20 digits before its point, so that it sorts by value."""
    padded = pc.utf8_lower(cells)
    ungroup = (r"(\d),(\d{3})\b", r"\1\2")
    for pattern, written in (ungroup, ungroup, (r"(\d+)(?:\.(\d+))?", "0" * 20 + r"\1.\2!")):
        padded = pc.replace_substring_regex(padded, pattern, written)
    return pc.replace_substring_regex(padded, r"0+(\d{20})\.", r"\1.")


def natural_order(labels: list[str]) -> list[int]:
    return list(pc.sort_indices(natural_key(pa.array(labels, pa.string()))).to_pylist())
