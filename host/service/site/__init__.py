"""What several recorders say together: rules, earthquakes, and what people are told."""
