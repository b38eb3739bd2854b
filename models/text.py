"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """A file's text, safe to show in a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
