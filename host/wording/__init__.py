"""Figures and states in words, the same in the terminal and on a page. Imports nothing heavy."""
