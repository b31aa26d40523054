"""Which encoding a text has, where the user has not said."""

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def detect_encoding(text: bytes) -> str | None:
    """None for plain ASCII, which does not tell. It is the usual case, and so needs no import."""
    if text.isascii() and 0 not in text:
        return None
    from chardet import detect

    return detect(text, include_encodings=_ENCODINGS, compat_names=False, max_bytes=len(text))["encoding"] or "utf-8"
