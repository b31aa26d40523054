"""Step 2, for both engines and both verbs: from a plan's candidates to the match graph M."""
