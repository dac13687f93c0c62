"""The steps from a CSV or xlsx file to orders: grids of cells, tables with known columns, values, and jobs."""
