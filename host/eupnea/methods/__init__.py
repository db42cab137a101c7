"""The table of methods, their parameters, and one `detect` over the engines."""

from eupnea.methods.table import METHODS, Measure, Method, method_named

__all__ = ["METHODS", "Measure", "Method", "method_named"]
