"""The partitioned placement: the paper's distributed protocol, as supersteps over the fragments of a store."""
