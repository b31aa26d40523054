"""A Spark master and two workers, from the installed pyspark."""

import json
import sys
from pathlib import Path

from clusters.daemons import HOST, LIGHT_JVM, Daemons, ask, free_port

WORKERS = ("worker-0", "worker-1")


def start(daemons: Daemons, spark_home: Path, port: int) -> str:
    port, web_port = free_port(port), free_port()
    url = f"spark://{HOST}:{port}"
    daemons.environment |= {
        "SPARK_HOME": str(spark_home),
        "SPARK_DAEMON_MEMORY": "512m",
        "SPARK_DAEMON_JAVA_OPTS": " ".join(["-Dspark.master.rest.enabled=false", *LIGHT_JVM]),
    }

    def launch(name: str, role: str, *options: object) -> None:
        spark_class = spark_home / "bin/spark-class"
        daemons.launch(name, [spark_class, f"org.apache.spark.deploy.{role}", "--host", HOST, *options])

    def wait_for(workers: int) -> None:
        daemons.wait_until(lambda: json.loads(ask(web_port, "/json/"))["aliveworkers"] >= workers)

    launch("master", "master.Master", "--port", port, "--webui-port", web_port)
    wait_for(0)
    for name in WORKERS:
        size = "--cores", 1, "--memory", "4g"
        launch(name, "worker.Worker", *size, "--webui-port", 0, "--work-dir", daemons.folder / name, url)
    wait_for(len(WORKERS))
    print(f"{len(WORKERS)} workers are up. Web page: http://{HOST}:{web_port}", file=sys.stderr)
    return url
