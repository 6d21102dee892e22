"""The limits of an agent model. Those on its size keep the time to check and to compile it short."""

MOST_CHARACTERS = 200_000
DEEPEST_SYNTAX = 100
"""Statements and expressions may lie so deep inside each other, counted through all calls."""
DEEPEST_BLOCKS = 60
"""Branches, loops and calls may lie so deep inside each other."""
MOST_INSTRUCTIONS = 20_000
"""A model may have so many, once each call is replaced by the body of its function."""
MOST_ENTRIES = 4096
"""A list may hold so many numbers, and so may all the fields of a class together."""
MOST_STORED = 2**16
"""The constants may hold so many numbers together, and so may the lists that methods make."""
MOST_AGENTS = 2**28

EXACT = 2**53
"""A float64 holds every whole number below this, and kernels hold whole numbers in those."""
LONGEST_RANGE = 2**31
WHILE_TURNS = 10**7
WHILE_TURNS_FOR_EACH_AGENT = 100
"""A ``while`` loop is taken never to end after ``WHILE_TURNS`` turns, and so many more for each agent."""
