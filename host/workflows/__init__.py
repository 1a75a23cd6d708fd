"""Jobs that join reading files to analysing them, as neither package may know the other."""
