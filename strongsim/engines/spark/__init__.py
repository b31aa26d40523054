"""The Spark engine. It uses the DataFrame API and mapInArrow alone, so Spark 3.5, 4.x and Connect all run it."""

from strongsim.engines.spark.runtime.workers import freeze_loaded_modules
from strongsim.machine import IS_SPARK_WORKER

if IS_SPARK_WORKER:
    freeze_loaded_modules()
