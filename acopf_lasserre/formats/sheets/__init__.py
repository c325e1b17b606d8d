"""Cases held as sheets of cells: a workbook, a folder of CSV files, or DataFrames."""
