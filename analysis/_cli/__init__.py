"""The snowdrift command: a file for each command, the flags, and terminal output."""
