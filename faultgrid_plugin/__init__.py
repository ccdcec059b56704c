"""The plugin and the numerical library behind it."""
