"""The simulated post-earnings strategy. Private."""
