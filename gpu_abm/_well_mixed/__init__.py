"""The engine for well-mixed populations, whose whole state is their counts."""
