"""Gives a running Spark session GraphFrames' jars, which its wheel lacks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from partitioners.interface import PartitionError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def coordinates(spark_version: str, graphframes_version: str) -> str:
    """The Maven artifact that fits both.

    >>> coordinates("3.5.7", "0.11.0")
    'io.graphframes:graphframes-spark3_2.12:0.11.0'
    """
    flavour = "spark3_2.12" if _is_spark_3(spark_version) else "spark4_2.13"
    return f"io.graphframes:graphframes-{flavour}:{graphframes_version}"


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    """A GraphFrame. Spark fetches the jars now, unless it has them."""
    from importlib.metadata import version

    try:
        from graphframes import GraphFrame
    except ImportError:
        raise PartitionError(
            "This needs graphframes, which is not installed. "
            "In the strongsim checkout, run: pip install '.[graphframes]'"
        ) from None

    spark = vertices.sparkSession
    if type(spark).__module__.startswith("pyspark.sql.connect"):
        return GraphFrame(vertices, edges)  # through Connect it takes a plugin, which only the server can load
    if not _has_jars(spark):
        _fetch(spark, coordinates(spark.version, version("graphframes-py")))
    return GraphFrame(vertices, edges)


def _has_jars(spark: Any) -> bool:
    loader = spark._jvm.Thread.currentThread().getContextClassLoader()
    return loader.getResource("org/graphframes/GraphFramePythonAPI.class") is not None


def _fetch(spark: SparkSession, artifact: str) -> None:
    try:
        spark.sql(f"ADD JAR 'ivy://{artifact}?transitive=true'")
    except Exception as error:
        hint = " On Spark 3, first try: pip install graphframes-py==0.11.0" if _is_spark_3(spark.version) else ""
        raise PartitionError(
            f"Spark could not fetch GraphFrames' jars. Start it with --packages {artifact} where Maven Central or a "
            f"mirror (spark.jars.ivySettings) can be reached, or hand it the jars with --jars.{hint}"
        ) from error


def _is_spark_3(version: str) -> bool:
    return int(version.partition(".")[0]) == 3
