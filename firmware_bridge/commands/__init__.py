"""What a host or a person at the recorder can ask for. docs/protocol.md specifies it."""
