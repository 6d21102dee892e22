"""Both engines over a grid: the study, its checkpoint, its stages and the result file."""
