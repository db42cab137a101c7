"""Benchmarks, evaluation tables and test harnesses. Run one as `python -m tools.NAME`."""
