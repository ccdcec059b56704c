"""Points from tables: delimited text, the industry's exports and .xlsx."""
