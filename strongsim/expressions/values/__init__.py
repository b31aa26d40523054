"""What the values of a column mean, whatever their spelling. Every format and both engines go by these rules."""
