"""Where the first process listens when the user names no address. Nothing here opens a socket."""

import pytest

from hbppl.mcmc.runner.cluster import _usual_address
from hbppl.options.cluster import LOOPBACK, ClusterOptions


@pytest.fixture
def under_mpirun(monkeypatch):
    monkeypatch.delenv("JAX_COORDINATOR_ADDRESS", raising=False)
    monkeypatch.delenv("JAX_COORDINATOR_PORT", raising=False)

    def address(processes, here, job="first"):
        monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", str(processes))
        monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", str(here))
        monkeypatch.setenv("PMIX_NAMESPACE", job)
        return _usual_address(ClusterOptions(cluster=True))

    return address


def test_jobs_on_one_machine_stay_on_loopback_with_a_port_each(under_mpirun):
    first, second = under_mpirun(2, here=2), under_mpirun(2, here=2, job="second")
    assert first.startswith(f"{LOOPBACK}:")
    assert second.startswith(f"{LOOPBACK}:")
    assert first != second
    assert first == under_mpirun(2, here=2)


def test_a_job_on_several_machines_is_left_to_the_scheduler(under_mpirun):
    assert under_mpirun(4, here=2) is None
