"""ulab's modules, or None on stock firmware."""

try:
    from ulab import numpy, utils
except ImportError:
    numpy = utils = None

__all__ = ["numpy", "utils"]
