"""Second looks at a query: why it finds nothing, and whether a plain reading of Figure 3 agrees."""
