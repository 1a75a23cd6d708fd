"""Running the real firmware, on this interpreter or as ARM machine code."""
