"""Gridding across faults (Arge and Floater 1994; Léger and Clochard 2020)."""
