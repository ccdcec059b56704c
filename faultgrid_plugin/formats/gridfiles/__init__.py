"""One module for each family of grid formats; `formats.grids` chooses between them."""
