"""Finding faults. `benchmarks/detection.py` is the check on any change to a threshold here."""
