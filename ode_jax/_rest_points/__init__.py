"""Rest points, their stability, and where that changes."""
