import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def plain_environment():
    """No test sees the developer's workspace or store, and small matrices need no threads."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        for name in [name for name in os.environ if name.startswith(("PBDW_", "AWS_"))]:
            patch.delenv(name)
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """Two real worker processes, shared by the tests that do not kill them."""
    from pbdw_dist.runtime.cluster.connection import ClusterChoice, connect

    with connect(ClusterChoice(workers=2), tmp_path_factory.mktemp("logs")) as connected:
        yield connected


@pytest.fixture(scope="session")
def shared_workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace")


@pytest.fixture(scope="session")
def run(client, shared_workspace):
    """Run a study, given as tables, and return its dataset."""
    import pbdw_dist

    def run_study(study, workspace=shared_workspace):
        return pbdw_dist.run(study, workspace=workspace, client=client)

    return run_study
