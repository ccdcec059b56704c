"""Faults and contours from line files and from tables."""
