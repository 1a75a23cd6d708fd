"""A Pico with the board's own MicroPython, emulated. It is a tool of a clone: see docs/pico.md."""
