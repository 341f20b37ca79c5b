"""Exact algebra that is complete and bounded in time, where SymPy's is neither."""
