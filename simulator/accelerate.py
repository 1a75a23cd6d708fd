"""`enable()` makes `onboard` run compiled in this interpreter, as it does in the simulator."""

from simulator.engines.native_kernels import enable

__all__ = ["enable"]
