"""Handling of files that the rest of `host` shares. Record formats are in `host.formats`."""
