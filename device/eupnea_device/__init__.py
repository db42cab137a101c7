"""The firmware: sensors, board profiles, the link and the main loop."""
