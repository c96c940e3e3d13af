"""Rows of cells from text, workbooks and Parquet, and their dates and numbers. No hydrology."""
