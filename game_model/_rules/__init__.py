"""The rules, a file for each. ``rule.py`` says what a rule states."""
