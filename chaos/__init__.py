"""Faults against real workers on a real broker, checked against an undisturbed replay. Run ``python -m chaos``."""
