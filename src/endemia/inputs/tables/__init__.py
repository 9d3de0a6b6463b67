"""From a CSV file or a workbook to named columns, without titles, notes and totals."""

__all__ = ["numerals", "reader", "row_counts", "subtotals", "table"]
