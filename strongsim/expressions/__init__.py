"""What the operators and functions of the language compute. Both engines evaluate them here, with Arrow."""
