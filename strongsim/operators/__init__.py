"""Turns bindings into rows, as WITH, RETURN, ORDER BY, SKIP and LIMIT ask. Both engines run these same steps.

aggregates   what each aggregate means, as sums, minima, maxima and lists that can be merged
steps        the kinds of step: compute, group, sort and slice
planning     from a query's stages to its steps
pipeline     runs steps in one process, with Arrow
"""
