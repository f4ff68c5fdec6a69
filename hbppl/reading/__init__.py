"""Files and DataFrames in, a Study out."""
