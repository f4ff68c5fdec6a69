"""The Excel simulator: a workbook whose shares are live formulas."""
