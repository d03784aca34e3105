"""What all three packages use: the compiler policy, record layouts, settings and optional extras. Private."""
