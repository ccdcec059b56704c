"""Modified quadratic Shepard surfaces with faults and creases (Franke and Nielson, 1983)."""
