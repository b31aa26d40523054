"""The servers that scripts/cluster starts, all on loopback."""
