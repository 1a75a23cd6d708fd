"""Offering a simulated recorder's line to other programs."""
