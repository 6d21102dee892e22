"""A file for each command. Each parses, calls the library and prints. Heavy imports wait until it runs."""
