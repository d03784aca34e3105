"""A worker or a pager as a child process, and what its metrics and health routes say."""

import http.client
import os
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from chaos.cluster import wait_for

_ROOT = Path(__file__).parent.parent
_ADDRESS = re.compile(r"http://127\.0\.0\.1:(\d+)/metrics")


class Observed:
    """Reads the metrics and health routes of a process on `port`."""

    port: int | None = None

    def get(self, path: str) -> tuple[int, str]:
        """Return the status and body, or 0 and nothing if the port does not answer."""
        if self.port is None:
            return 0, ""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except (OSError, http.client.HTTPException):
            return 0, ""
        finally:
            connection.close()

    @property
    def ready(self) -> bool:
        """Whether /readyz passes."""
        return self.get("/readyz")[0] == 200

    def series(self) -> dict[tuple[str, frozenset[tuple[str, str]]], float]:
        """Return the value of every series, by its name and labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return {(s.name, frozenset(s.labels.items())): s.value for family in families for s in family.samples}

    def metric(self, name: str, **labels: str) -> float:
        """Return the sum of the series that have these labels. The name goes without its prefix."""
        wanted = f"streamjump_{name}"
        return sum(
            value for (found, has), value in self.series().items() if found == wanted and has >= {*labels.items()}
        )


class WorkerProcess(Observed):
    """A running ``streamjump COMMAND`` with a metrics port. All that it prints goes to `log_file`."""

    def __init__(self, arguments: Sequence[str], log_file: Path, command: str = "run") -> None:
        self._log_file = log_file
        environment = {key: value for key, value in os.environ.items() if not key.startswith("STREAMJUMP_")}
        with log_file.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "connectors.cli", command, "--metrics-port", "0", *arguments],
                env={**environment, "PYTHONPATH": str(_ROOT), "no_proxy": "127.0.0.1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # As under a supervisor, Linux then gives it a share of the CPU of its own.
            )

    @property
    def log(self) -> str:
        """All that the process has printed so far."""
        return self._log_file.read_text(errors="replace")

    def get(self, path: str) -> tuple[int, str]:
        if self.port is None and (address := _ADDRESS.search(self.log)):
            self.port = int(address[1])
        return super().get(path)

    def await_ready(self, seconds: float = 240) -> None:
        """Wait until /readyz passes. If the process ends first, raise an error that holds its log."""
        wait_for("a worker to be ready", lambda: self.process.poll() is not None or self.ready, seconds)
        if self.process.returncode is not None:
            raise RuntimeError(f"a worker exited with status {self.process.returncode}:\n{self.log}")

    def suspend(self) -> None:
        """Freeze the process, as in a long pause, until `resume`."""
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        """End the process at once, as in a crash."""
        self.process.kill()
        self.process.wait()

    def stop(self, seconds: float = 60) -> int:
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(seconds)
