"""Real kills, and exactly the utilities of an unbroken run."""

import resource
import signal
import socket

import pytest

import hbppl
from hbppl.results.estimates import population_draws

FIT = "fit choices.csv --seed 1 --chains 2 --no-report --warmup 5000 --draws 12000 --out"


@pytest.fixture(scope="module")
def unbroken(command):
    assert command(f"{FIT} unbroken").returncode == 0
    return hbppl.load(command.folder / "unbroken")


def assert_resumes(command, out, unbroken):
    assert command(f"resume {out} --no-report").returncode == 0
    assert (command.folder / out / "utilities.csv").read_text() == (
        command.folder / "unbroken/utilities.csv"
    ).read_text()
    for name, group in hbppl.load(command.folder / out).groups.items():
        assert group.equals(unbroken.groups[name])


def test_kill_9_in_warm_up_and_then_ctrl_c_after_it(command, unbroken):
    process = command.start(f"{FIT} killed")
    command.wait_for_checkpoint(process, "killed", 0)
    process.send_signal(signal.SIGSTOP)
    assert "Another run is writing" in command(f"{FIT} killed --overwrite").stderr
    process.kill()
    process.wait()
    assert "hbppl resume killed" in command(f"{FIT} killed").stderr

    process = command.start("resume killed")
    command.wait_for_checkpoint(process, "killed", 5000)
    process.send_signal(signal.SIGINT)
    stopped = command.finish(process)
    assert (stopped.returncode, stopped.stderr.split()[-3:]) == (130, ["hbppl", "resume", "killed"])
    assert_resumes(command, "killed", unbroken)


def test_a_full_disk_and_changed_data(command, unbroken):
    process = command.start(f"{FIT} full")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (200_000, 200_000))
    full = command.finish(process)
    assert full.returncode == 1
    assert full.stderr.startswith("Error: Cannot write to")
    assert "hbppl resume full" in full.stderr

    data = command.folder / "choices.csv"
    original = data.read_text()
    data.write_text(original.replace("\n80,", "\n81,"))
    refused = command("resume full")
    data.write_text(original)
    assert "choices.csv has changed" in refused.stderr
    assert_resumes(command, "full", unbroken)


def test_two_processes_survive_a_death_and_give_the_posterior_of_one(command, unbroken, gap_in_mcse):
    def start(line):
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = server.getsockname()[1]
        return [command.start(f"{line} --processes 2 --process-id {n} --coordinator {port}") for n in (0, 1)]

    first, second = start("fit choices.csv --seed 2 --chains 2 --warmup 150 --draws 500 --out two")
    command.wait_for_checkpoint(first, "two", 0)
    first.kill()
    survivor = command.finish(second)
    assert survivor.returncode != 0
    assert "A process of this run has stopped" in survivor.stderr

    first, second = (command.finish(process) for process in start("resume two"))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert ("Saved in" in first.stdout, "Saved in" in second.stdout) == (True, False)
    assert gap_in_mcse(population_draws(unbroken), population_draws(hbppl.load(command.folder / "two"))) < 4
