"""Both engines over a grid: the study, its checkpoint, the runners and the result file."""
