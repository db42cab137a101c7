"""Started by MicroPython at power-up."""
