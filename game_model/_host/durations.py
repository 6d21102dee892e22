"""A length of time in words."""


def duration(seconds: float) -> str:
    unit, size = next(
        (unit, size)
        for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
        if seconds >= 2 * size or size == 1
    )
    return f"{seconds / size:,.1f} {unit}"
