"""moto's S3 server, with one bucket, which lasts until it stops."""

import sys
from pathlib import Path

from clusters.daemons import HOST, Daemons, ask, free_port
from clusters.hadoop import version_in, write_site

BUCKET = "graphs"


def start(daemons: Daemons, spark_home: Path) -> Path:
    """Gives the folder for HADOOP_CONF_DIR. It settles endpoint, region and keys, so that no client looks elsewhere."""
    port, conf = free_port(), daemons.folder / "conf"
    settings = {
        "endpoint": f"http://{HOST}:{port}",
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "access.key": "made-up",
        "secret.key": "made-up",
    }
    write_site(conf, "core", {f"fs.s3a.{key}": value for key, value in settings.items()})
    daemons.launch("s3", [sys.executable, "-m", "moto.server", "--host", HOST, "--port", port])
    daemons.wait_until(lambda: ask(port, "/"))
    ask(port, f"/{BUCKET}", "PUT")
    package = f"org.apache.hadoop:hadoop-aws:{version_in(spark_home / 'jars')}"
    print(f"s3a://{BUCKET} is up at http://{HOST}:{port}. Submit with --packages {package}", file=sys.stderr)
    return conf
