"""What the commands print for a person. With --json they print the document itself."""
