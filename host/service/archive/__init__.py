"""What is kept on disk: continuous samples, their StationXML, and events with their reports."""
