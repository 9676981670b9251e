"""Apache Kafka's jars, fetched once with Maven, and the command line that runs them."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
INSTALL = "Java 17 or later and Maven (apt-get install default-jre-headless maven)"
# A short-lived JVM starts in half the time without the optimising compiler and parallel GC.
QUICK_START = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xshare:auto")


def folder():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "streamgl" / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def missing_programs():
    needed = ["java"] if folder().exists() else ["java", "mvn"]
    return [program for program in needed if not shutil.which(program)]


def fetch():
    target = folder()
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # two Mavens would write the same downloads
            if not target.exists():
                _download(target)
    return target


def _download(target):
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        jars = Path(scratch, "jars")
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={jars}"]
        done = subprocess.run(["mvn", "-B", "-q", "-f", POM, *goal], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Maven could not fetch Kafka:\n{done.stdout}{done.stderr}")
        jars.rename(target)


def java(main, *args, heap="128m", log_level="warn"):
    return [
        "java",
        *QUICK_START,
        f"-Xmx{heap}",
        "-Djava.net.preferIPv4Stack=true",
        "-Dfile.encoding=UTF-8",
        f"-Dorg.slf4j.simpleLogger.defaultLogLevel={log_level}",
        "-Dorg.slf4j.simpleLogger.showDateTime=true",
        "-cp",
        f"{fetch()}/*",
        main,
        *map(str, args),
    ]
