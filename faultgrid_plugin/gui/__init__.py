"""The structure-map panel. It has no numerics of its own: it runs the Processing algorithms."""
