"""Modbus, for programmable controllers. See docs/modbus.md."""
