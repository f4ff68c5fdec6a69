import os
import subprocess
import sys
import time

import pytest

import hbppl

# The real command, but with a checkpoint after every round, so that a short run has many.
EAGER = (
    "from hbppl.methods.hb import checkpoint as c; from hbppl.cli.app import main; import signal;"
    "c._EVERY_SECONDS, c._MOST_SHARE = 0, 1; signal.signal(signal.SIGINT, signal.default_int_handler); main()"
)


class Command:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.environment = {
            name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"
        }

    def start(self, line, **more):
        process = subprocess.Popen(
            [sys.executable, "-c", EAGER, *line.split()],
            cwd=self.folder,
            env=self.environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **more,
        )
        self.started.append(process)
        return process

    def finish(self, process):
        out, error = process.communicate(timeout=400)
        return subprocess.CompletedProcess(process.args, process.returncode, out, error)

    def __call__(self, line, **more):
        return self.finish(self.start(line, **more))

    def wait_for_checkpoint(self, process, out, past):
        deadline = time.monotonic() + 400
        while time.monotonic() < deadline and process.poll() is None:
            files = (self.folder / out / "checkpoint").glob("draws-*.npz")
            if sum(int(file.stem[6:]) > past for file in files) > 1:
                return
            time.sleep(0.005)
        process.kill()
        raise AssertionError(f"no checkpoint past {past}: {process.communicate()}")


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """Runs `hbppl` in a folder that holds choices.csv."""
    command = Command(tmp_path_factory.mktemp("cli"))
    study, _ = hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], seed=0)
    study.to_frame().to_csv(command.folder / "choices.csv", index=False)
    yield command
    for process in command.started:
        process.kill()
