"""What a result can be exported as. The command lists them without loading the writers."""

EXPORT_FORMATS = (
    "utilities", "hbu", "bet", "zcdiffs", "importances", "scores", "stddev", "xlsx", "draws", "dra",
    "alpha", "meanbeta", "covariances", "priorcovariances", "summary", "log", "cho", "chs",
)  # fmt: skip
