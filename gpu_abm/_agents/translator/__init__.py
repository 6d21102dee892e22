"""Turns a model's program into C++, in stages: ``ranges``, ``pruning``, ``uniformity`` and ``cpp``."""
