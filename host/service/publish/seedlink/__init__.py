"""A SeedLink 3 server, after SeisComP's description of the protocol."""
