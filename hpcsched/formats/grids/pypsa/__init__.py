"""A PyPSA network as a grid case, with the meaning that PyPSA 1.4's `optimize` gives it.

The converters read attributes through `Asset`, which remembers what was asked for. Afterwards, any
input that is not at its default has to have been read, or be listed in `irrelevant.py`. So an
attribute that a later PyPSA adds is refused until we know it.

Only `files.py` imports PyPSA, and nothing here changes a network.
"""
