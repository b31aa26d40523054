"""From a store and a plan to a result, on Spark."""
