"""The TOML files that describe a run: their reader, and the built-in ones."""
