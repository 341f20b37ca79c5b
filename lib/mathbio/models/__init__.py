"""One module a chapter: its `model`, and the `interface` that lists its parameters and results.

The modules `interface` and `provenance` serve them all.
"""
