"""The board around the firmware: clock, flash, serial line, outputs, and their faults."""
