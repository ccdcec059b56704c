"""The files that geoscientists exchange, read and written without QGIS or GDAL."""
