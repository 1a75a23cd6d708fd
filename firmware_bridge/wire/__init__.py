"""The serial line: packets in a byte stream, requests in, and replies and the stream out."""
