"""Phrases that the terminal and the page share."""

from typing import Any

_MODELS = {
    "strong": "strong simulation",
    "strict": "strict simulation",
    "tight": "tight simulation",
    "dual": "dual simulation",
    "simulation": "simulation",
}


def shortened(value: object, most: int) -> str:
    text = str(value)
    return text if len(text) <= most else text[: most - 1] + "…"


def settings(manifest: dict[str, Any]) -> str:
    """The options that shaped a result.

    >>> settings({"options": {"model": "strong", "radius": 2, "keep": "all", "top": 3, "rank_by": "largest"}})
    'strong simulation, radius 2, top 3 by largest'
    """
    options = manifest["options"]
    parts = [_MODELS[options["model"]]]
    if options.get("center") is not None:  # earlier results have no such key
        parts.append(f"centered on {options['center']}")
    if options["radius"] is not None:
        parts.append(f"radius {options['radius']}")
    if options["keep"] == "maximal":
        parts.append("maximal matches only")
    if options["top"] is not None:
        parts.append(f"top {options['top']:,} by {options['rank_by'] or 'tightest'}")
    return ", ".join(parts)
