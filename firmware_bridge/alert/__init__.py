"""The alert path, from the ADC to the relays' pins. It imports nothing from the other rooms."""
