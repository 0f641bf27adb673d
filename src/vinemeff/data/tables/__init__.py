"""Grids of cells, from any file that can hold one. What the cells mean is for `formats` to say."""
