"""Faults against real workers and brokers, checked against an undisturbed replay. Run ``python -m chaos``."""
