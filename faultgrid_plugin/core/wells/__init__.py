"""Interpolation in three dimensions between wells, with the norm function (Levesley, 2009)."""
