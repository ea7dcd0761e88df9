"""A simulated site served from this process, for an emsurvey that takes it for a real one."""

import subprocess
from contextlib import ExitStack, contextmanager

from daq.clock import WallClock
from daq.emulators.server import TcpServer
from tests.support.surveys import EMSURVEY


@contextmanager
def served_site(file, path):
    """Write the survey file to `path` with loopback ports. Yields the site and its servers."""
    site = file.method.site(file.settings, WallClock())
    site.go_to(file.method.plan(file.settings)[0])
    with ExitStack() as stack:
        servers = {n: stack.enter_context(TcpServer(each)) for n, each in site.emulators.items()}
        ports = {f"instruments.{name}.port": server.port for name, server in servers.items()}
        path.write_text(file.changed(ports).text, encoding="utf-8")
        yield site, servers


@contextmanager
def running(*arguments, **keywords):
    """Start emsurvey with its output piped, and leave no process behind."""
    keywords = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, **keywords}
    command = [*EMSURVEY, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8", **keywords) as process:
        try:
            yield process
        finally:
            process.kill()
