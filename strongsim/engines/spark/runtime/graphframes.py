"""Hands matches to GraphFrames."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from partitioners import PartitionError, jars
from strongsim.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    """A GraphFrame of vertices with `id` and edges with `src` and `dst`. Spark fetches the jars if need be."""
    try:
        return jars.graph_frame(vertices, edges)
    except PartitionError as error:
        raise InputError(str(error)) from error.__cause__
