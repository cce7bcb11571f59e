"""Showing the work: the explanation, the HTML report, the workbook and plots."""
