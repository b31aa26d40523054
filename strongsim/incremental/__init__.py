"""What an update is, for both engines. It makes a new graph, with the numbers that an import would give.

reading     the four tables of changes, read as the graph's own input was (id_lists)
planning    the rows to take out (removing) and to put in (nodes), found by a few passes over the graph (looking)
rewriting   what then becomes of any batch of the graph's rows
"""
