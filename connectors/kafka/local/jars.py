"""Java, and Apache Kafka's jars, which Maven resolves once into a cache."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from streamjump.errors import RunError

log = logging.getLogger(__name__)

KAFKA_VERSION = "4.1.2"
"""The release of Apache Kafka that the local broker runs, and so the one that the tests meet."""

_SLF4J_VERSION = "2.0.17"
_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_FOLDER = f"kafka-{KAFKA_VERSION}-slf4j-{_SLF4J_VERSION}"
_OLDEST_JAVA = 17  # Kafka 4 needs it.
_MAVEN_SECONDS = 900  # Enough for the download on a slow line.

# Kafka brings an older slf4j-api, which would not find this binding, so both are named.
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>streamjump</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>{_SLF4J_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>{_SLF4J_VERSION}</version>
    </dependency>
  </dependencies>
</project>
"""


class MissingToolError(RunError):
    """This machine lacks something that the broker needs. The message is one line."""


def find_java() -> str:
    """Return the path of a Java that is new enough. JAVA_HOME's is tried first, and then the one on the path."""
    if os.name != "posix":
        raise MissingToolError("the broker needs Linux, macOS or WSL")
    home = os.environ.get("JAVA_HOME")
    for java in (home and shutil.which("java", path=Path(home) / "bin"), shutil.which("java")):
        if java and _major_version(java) >= _OLDEST_JAVA:
            return java
    raise MissingToolError(f"the broker needs Java {_OLDEST_JAVA} or later, and none was found")


def find_jars() -> Path:
    """Return the folder of Kafka's jars, which the first call fetches.

    The folder appears whole or not at all, so it is safe for several processes to make the first call at once.
    """
    cache = _cache()
    jars = cache / _FOLDER
    if not jars.is_dir():
        maven = shutil.which("mvn")
        if maven is None:
            raise MissingToolError("the broker needs Maven (mvn) to fetch Kafka once, and none was found")
        log.info("fetching Apache Kafka %s with Maven into %s; this happens once", KAFKA_VERSION, jars)
        with tempfile.TemporaryDirectory(dir=cache, prefix=".fetch-") as scratch:
            _resolve(maven, Path(scratch))
            try:
                Path(scratch, "jars").rename(jars)
            except OSError:
                if not jars.is_dir():
                    raise
    return jars


def _major_version(java: str) -> int:
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return 0
    match = re.search(r'version "(\d+)', answer.stderr)
    return int(match[1]) if match else 0


def _resolve(maven: str, scratch: Path) -> None:
    (scratch / "pom.xml").write_text(_POM)
    command = [maven, "--batch-mode", "--quiet", _COPY_GOAL, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    if not os.access(os.environ.get("HOME", ""), os.W_OK):
        command.append(f"-Dmaven.repo.local={scratch / 'repository'}")
    try:
        result = subprocess.run(
            command,
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_MAVEN_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise MissingToolError(f"Maven did not fetch Kafka within {_MAVEN_SECONDS} s") from None
    if result.returncode:
        lines = re.sub(r"\x1b\[\d*m", "", result.stdout + result.stderr).strip().splitlines() or ["no output"]
        cause = next((line for line in lines if "ERROR" in line), lines[0])
        raise MissingToolError(f"Maven could not fetch Kafka {KAFKA_VERSION}: {cause[:500]}")


def _cache() -> Path:
    """Return the first cache folder that has the jars already, or that this user can write to."""
    for folder, private in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
        except OSError:
            continue
        # Jars are code, so a folder that someone else could have prepared will not do.
        if private and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            continue
        if os.access(folder / _FOLDER, os.R_OK) or os.access(folder, os.W_OK):
            return folder
    raise MissingToolError("the broker needs a folder for Kafka's jars: set XDG_CACHE_HOME to one that you can write")


def _cache_candidates() -> Iterator[tuple[Path, bool]]:
    """Yield each folder to try, and whether its place is open to other users, so that its owner must be checked."""
    if base := os.environ.get("XDG_CACHE_HOME"):
        yield Path(base).absolute() / "streamjump", False
    if home := os.environ.get("HOME"):
        yield Path(home).absolute() / ".cache" / "streamjump", False
    yield Path(tempfile.gettempdir()) / f"streamjump-jars-{os.getuid()}", True
