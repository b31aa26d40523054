"""From a query and a catalog to a plan, which is the same for both engines."""
