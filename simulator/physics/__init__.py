"""From the ground's motion to counts: shake table, sensor and ADC."""
