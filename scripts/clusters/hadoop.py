"""HDFS and YARN: Hadoop's own daemons, from its minicluster jar in the version of pyspark's Hadoop client."""

import json
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from clusters.daemons import HOST, LIGHT_JVM, Daemons, ask, free_port

_ANY_PORT = f"{HOST}:0"
_FOR_YARN = [("org.bouncycastle", f"{name}-jdk18on", "1.82") for name in ("bcprov", "bcpkix", "bcutil")]


def start(daemons: Daemons, spark_home: Path, with_yarn: bool) -> Path:
    """Gives the folder for HADOOP_CONF_DIR. What HDFS holds lasts from one start to the next."""
    conf, jars = daemons.folder / "conf", spark_home / "jars"
    artifacts = [("org.apache.hadoop", "hadoop-client-minicluster", version_in(jars)), *_FOR_YARN * with_yarn]
    classes = os.pathsep.join(map(str, [conf, *(_fetched(daemons, jars, *each) for each in artifacts), jars / "*"]))
    java = [_java(), "-Xmx512m", *LIGHT_JVM, "--add-opens=java.base/java.lang=ALL-UNNAMED", "-cp", classes]
    _start_hdfs(daemons, java, conf)
    if with_yarn:
        _start_yarn(daemons, java, conf)
    return conf


def write_site(conf: Path, name: str, settings: Mapping[str, object]) -> None:
    root = ElementTree.Element("configuration")
    for key, value in settings.items():
        setting = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(setting, "name").text = key
        ElementTree.SubElement(setting, "value").text = str(value)
    conf.mkdir(exist_ok=True)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(conf / f"{name}-site.xml")


def version_in(jars: Path) -> str:
    return next(jars.glob("hadoop-client-api-*.jar")).stem.removeprefix("hadoop-client-api-")


def _start_hdfs(daemons: Daemons, java: list[str], conf: Path) -> None:
    url, web_port, data = f"hdfs://{HOST}:{free_port()}", free_port(), daemons.folder / "hadoop"
    write_site(conf, "core", {"fs.defaultFS": url, "hadoop.tmp.dir": data})
    settings = {
        "dfs.replication": 1,
        "dfs.namenode.http-address": f"{HOST}:{web_port}",
        "dfs.namenode.safemode.extension": 0,
        "dfs.datanode.hostname": HOST,
        **{f"dfs.datanode.{each}": _ANY_PORT for each in ("address", "http.address", "ipc.address")},
    }
    write_site(conf, "hdfs", settings)
    servers = "org.apache.hadoop.hdfs.server"
    if not (data / "dfs/name").exists():
        daemons.run("format", [*java, f"{servers}.namenode.NameNode", "-format", "-nonInteractive"])
    daemons.launch("namenode", [*java, f"{servers}.namenode.NameNode"])
    daemons.launch("datanode", [*java, f"{servers}.datanode.DataNode"])

    def is_up() -> bool:
        [state] = json.loads(ask(web_port, "/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState"))["beans"]
        return state["NumLiveDataNodes"] and state["FSState"] == "Operational"

    daemons.wait_until(is_up)
    print(f"HDFS is up at {url}. Web page: http://{HOST}:{web_port}", file=sys.stderr)


def _start_yarn(daemons: Daemons, java: list[str], conf: Path) -> None:
    web_port, addresses = free_port(), ("address", "scheduler.address", "resource-tracker.address", "admin.address")
    manager = {
        **{each: f"{HOST}:{free_port()}" for each in addresses},
        "hostname": HOST,
        "webapp.address": f"{HOST}:{web_port}",
        "scheduler.class": "org.apache.hadoop.yarn.server.resourcemanager.scheduler.fifo.FifoScheduler",
    }
    node = {
        **{each: f"{HOST}:{free_port()}" for each in ("address", "localizer.address", "webapp.address")},
        "hostname": HOST,
        "env-whitelist": "JAVA_HOME,PATH,LANG,SPARK_LOCAL_IP",
        "log-dirs": daemons.folder / "containers",
        "resource.memory-mb": 32768,  # promised rather than used, so that conf/cluster.conf fits
        "vmem-check-enabled": "false",
        "disk-health-checker.enable": "false",
    }
    settings = {f"yarn.resourcemanager.{key}": value for key, value in manager.items()}
    settings |= {f"yarn.nodemanager.{key}": value for key, value in node.items()}
    write_site(conf, "yarn", settings | {"yarn.scheduler.maximum-allocation-mb": 16384})
    daemons.environment.setdefault("JAVA_HOME", str(Path(java[0]).parent.parent))
    servers = "org.apache.hadoop.yarn.server"
    daemons.launch("resourcemanager", [*java, f"{servers}.resourcemanager.ResourceManager"])
    daemons.launch("nodemanager", [*java, f"{servers}.nodemanager.NodeManager"])
    daemons.wait_until(lambda: json.loads(ask(web_port, "/ws/v1/cluster/metrics"))["clusterMetrics"]["activeNodes"])
    print(f"YARN is up. Web page: http://{HOST}:{web_port}", file=sys.stderr)


def _fetched(daemons: Daemons, jars: Path, group: str, name: str, version: str) -> Path:
    """By the Ivy that Spark has, which keeps a cache."""
    if not (jar := daemons.folder / f"{name}-{version}.jar").exists():
        ivy = _java(), "-jar", next(jars.glob("ivy-*.jar")), "-notransitive", "-confs", "master"
        daemons.run("fetch", [*ivy, "-dependency", group, name, version, "-retrieve", "[artifact]-[revision].[ext]"])
    return jar


def _java() -> str:
    home = os.environ.get("JAVA_HOME")
    if not (found := shutil.which("java", path=home and os.path.join(home, "bin"))):
        sys.exit("Hadoop needs Java. Install it, or point JAVA_HOME at it.")
    return os.path.realpath(found)
