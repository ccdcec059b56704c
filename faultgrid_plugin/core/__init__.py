"""The numerics: numpy, scipy and shapely only."""
