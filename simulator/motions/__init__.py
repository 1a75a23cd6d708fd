"""What the ground does: records, test signals and synthetic earthquakes."""
