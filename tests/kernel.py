"""A real Jupyter kernel, used as a notebook would. The tests and the benchmarks share this."""

import os
import signal

from jupyter_client.manager import start_new_kernel

DEADLINE = 240  # seconds; only against hangs


class Kernel:
    def __init__(self, **settings):
        env = os.environ | {name: str(value) for name, value in settings.items()}
        self.manager, self._client = start_new_kernel(startup_timeout=DEADLINE, env=env)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    @property
    def pid(self):
        return self.manager.provisioner.pid

    def run(self, code):
        self.begin(code)
        return self.output()

    def begin(self, code):
        self._cell, self._printed = self._client.execute(code), ""

    def output(self, until=None):
        """What the cell has printed, once it has ended or has printed `until`."""
        while not (until and until in self._printed):
            message = self._client.get_iopub_msg(timeout=DEADLINE)
            content = message["content"]
            if message["parent_header"].get("msg_id") != self._cell:
                continue
            if content.get("execution_state") == "idle":
                break
            if message["msg_type"] == "error":
                self._printed += f"{content['ename']}: {content['evalue']}"
            self._printed += content.get("text", "")
        return self._printed

    def interrupt(self):
        self.manager.interrupt_kernel()

    def restart(self):
        self.manager.restart_kernel()
        self._client.wait_for_ready(DEADLINE)

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)
