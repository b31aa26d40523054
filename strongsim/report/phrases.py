"""Phrases that the terminal and the page share."""

from typing import Any

import pyarrow as pa

LONGEST_TEXT = 200
WHOLE = 2**62  # in place of that, where text must stay whole
CHANGE_WORDS = {"added": "new", "changed": "changed", "removed": "gone"}

_MODELS = {
    "strong": "strong simulation",
    "strict": "strict simulation",
    "tight": "tight simulation",
    "dual": "dual simulation",
    "simulation": "simulation",
}


def shorten(value: object, most: int) -> str:
    text = (
        "[" + ", ".join(shorten(each, most) for each in value[:most]) + "]" if isinstance(value, list) else str(value)
    )
    return text if len(text) <= most else text[: most - 1] + "…"


def cells_of(rows: pa.Table, most: int = LONGEST_TEXT) -> list[list[str]]:
    """For a few rows, each value as text."""
    columns = ([("" if value is None else shorten(value, most)) for value in each.to_pylist()] for each in rows.columns)
    return list(map(list, zip(*columns, strict=True)))


def changes_text(manifest: dict[str, Any]) -> str:
    """For a result that was made with --since, words to follow its size.

    >>> changes_text({"changes": {"added": 3, "changed": 1, "same": 9, "removed": 2}}), changes_text({})
    (': 3 new, 1 changed, 2 gone', '')
    """
    counts = manifest.get("changes", {})
    parts = [f"{counts[change]:,} {word}" for change, word in CHANGE_WORDS.items() if change in counts]
    return f": {', '.join(parts)}" if parts else ""


def earlier_text(manifest: dict[str, Any]) -> str:
    """For a result that was made with --since, what it was compared with. Earlier releases did not record that.

    >>> earlier_text({"changes": {}, "params": {"day": 7}, "earlier": {"name": "monday", "params": {"day": 6}}})
    'Compared with the earlier result monday, where day was 6.'
    """
    if "changes" not in manifest:
        return ""
    earlier = manifest.get("earlier", {})
    name = f"the earlier result {earlier['name']}" if earlier.get("name") else "an earlier result"
    moved = {key: value for key, value in earlier.get("params", {}).items() if manifest["params"].get(key) != value}
    values = " and ".join(f"{key} was {shorten(value, 40)}" for key, value in moved.items())
    return f"Compared with {name}{values and f', where {values}'}."


def score_text(score: float | None) -> str:
    """
    >>> score_text(3), score_text(12345.678), score_text(0.00012), score_text(None)
    ('score 3', 'score 12,345.68', 'score 0.00012', '')
    """
    if score is None:
        return ""
    return f"score {score:.3g}" if abs(score) < 1 else f"score {score:,.2f}".removesuffix(".00")


def counting_rule(manifest: dict[str, Any]) -> str:
    """How `find` counted, if not in its usual way. Earlier results have no key for --cypher."""
    options = manifest["options"]
    return ", ".join(["as Cypher counts"] * options.get("cypher", False) + ["with repeats"] * options["repeats"])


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
