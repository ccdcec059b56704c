"""Grid files: `files` picks the format, and each other module is one format."""
