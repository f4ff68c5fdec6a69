"""One row per task, with one column per attribute and alternative, as Apollo, Biogeme and mlogit have it."""
