"""Conjugate gradients with a fault-aware multigrid preconditioner."""
