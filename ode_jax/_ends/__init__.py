"""Following trajectories to their ends."""
