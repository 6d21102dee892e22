"""What any engine needs to reach a device: a compiler, CuPy, a self-check, lanes and random numbers."""
