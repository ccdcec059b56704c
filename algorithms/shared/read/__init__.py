"""Inputs: layers, tables and rasters as arrays and shapes."""
