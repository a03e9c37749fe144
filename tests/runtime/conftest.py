import shutil

import pytest
from runtime.faults import Site
from runtime.processes import processes_in

from pbdw_dist.runtime.cluster.connection import ClusterChoice
from pbdw_dist.runtime.progress import Silent
from pbdw_dist.runtime.queue import service


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, run):
    """The sample study, run to its end on two workers."""
    site = Site(tmp_path_factory.mktemp("undisturbed"))
    run(site.file, site.workspace.root)
    return site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def finished(site, undisturbed):
    shutil.copytree(undisturbed.store, site.store)
    return site


@pytest.fixture
def processes(tmp_path):
    with processes_in(tmp_path) as started:
        yield started


@pytest.fixture
def shared(client):
    """The options that put a command on the shared cluster."""
    return "--scheduler", client.scheduler.address


@pytest.fixture
def work(client):
    """`pbdw work --until-empty` on the shared cluster, without a new process's imports."""

    def until_empty(workspace):
        outcomes, cluster = [], ClusterChoice(scheduler=client.scheduler.address)
        service.work(workspace, cluster, Silent(), outcomes.append, until_empty=True)
        return outcomes

    return until_empty
