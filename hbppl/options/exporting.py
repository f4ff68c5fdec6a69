"""The formats that a result can be exported in."""

FORMATS = (
    "utilities", "hbu", "zcdiffs", "importances", "scores", "stddev", "xlsx", "draws", "dra",
    "alpha", "meanbeta", "covariances", "priorcovariances", "summary", "log", "cho", "chs",
)  # fmt: skip
