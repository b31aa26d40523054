"""`--since`, for both engines: a new result from an earlier one, and what has changed between the two.

earlier      whether the earlier result is of the same query, and whether its rows can be kept
reach        the centers whose balls an update has touched
matches      the ordinary engine on those alone, with the earlier matches of all others; and rows, the same for `find`
comparing    the tables `changes`, `added` and `removed`
"""
