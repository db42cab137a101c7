"""Runs `eupnea_shared` on the host: the fixed engine, and the exact replay of a log."""
