"""Where the data comes in: each recorder's line, and what is known of that recorder."""
