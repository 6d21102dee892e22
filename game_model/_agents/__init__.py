"""Agent models: the classes that users write, and their text, checked and turned into a program of instructions."""
