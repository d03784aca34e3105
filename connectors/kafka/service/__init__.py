"""The worker that `streamjump run` starts."""
