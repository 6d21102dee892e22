"""What each chain gives the kernel: its macros, its files and its rows of numbers."""
