"""The text of the generated model, in the language of agent models. It is read and translated, and never imported.

``given.py`` lists what differs from game to game. ``text.py``, in the folder above, joins the other files into one
model, and keeps only those branches that the given constants choose.
"""
