"""Whole-signal floating-point methods. They take no arithmetic from `eupnea_shared`."""
