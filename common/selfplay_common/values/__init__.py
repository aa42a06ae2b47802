"""Value functions. interface.py is the place to start.

A function is one of four kinds: `table`, `linear`, `ntuple` or `mlp`. All but the table read
`inputs`. Its `head` turns sums into a value, and `wrappers` add to a function of any kind.
"""
