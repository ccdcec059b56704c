"""The energy read as a probability: its fit to the data, blunders, and how sure the map is."""
