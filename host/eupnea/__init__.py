"""Breathing detectors for wearables, and proof that the board got them right."""
