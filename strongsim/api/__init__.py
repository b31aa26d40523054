"""What users call: `load`, and the Graph, Pattern and Result that they hold. It chooses the engine."""
