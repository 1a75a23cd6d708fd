"""Watching the sensor and the firmware itself, and telling what was found."""
