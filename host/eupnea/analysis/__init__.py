"""Comparing events, scoring them against labels, and a night's figures."""
