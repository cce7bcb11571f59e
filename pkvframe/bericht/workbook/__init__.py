"""The workbook whose cells are live formulas."""
