"""Versions of Spark, as numbers that can be compared."""


def major_and_minor(version: str) -> tuple[int, ...]:
    """Leaves out the rest, to which vendors add words of their own.

    >>> major_and_minor("4.10.0-amzn-1") > major_and_minor("4.9.1")
    True
    """
    return tuple(map(int, version.split(".")[:2]))


def client_version() -> tuple[int, ...]:
    """The version of this process's pyspark."""
    import pyspark

    return major_and_minor(pyspark.__version__)
