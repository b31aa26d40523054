"""The Spark engine. It uses the DataFrame API and mapInArrow alone, so Spark 3.5, 4.x and Connect all run it."""
