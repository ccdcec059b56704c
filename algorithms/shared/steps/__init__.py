"""The parameters and the work that several algorithms have in common."""
