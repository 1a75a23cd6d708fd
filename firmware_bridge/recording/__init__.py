"""From the alert path's queue to events on the flash."""
