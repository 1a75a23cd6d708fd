"""A recorder as a test drives it: from pytest's fixtures, or by `yure simulate --control`."""
