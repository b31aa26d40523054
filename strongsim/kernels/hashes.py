"""Hashes of machine words, which are the same on every machine."""

import numpy as np


def mix_bits(words: np.ndarray) -> np.ndarray:
    """Scrambles unsigned words, by the output function of SplitMix64."""
    words = words * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)
