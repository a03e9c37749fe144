"""What a study's page says when it has no advice, or no numbers."""

from pbdw_dashboard.access import Access, Visitor
from pbdw_dashboard.pages import router
from pbdw_dashboard.pages.library import Library
from pbdw_dashboard.pages.visit import Site, Visit
from small_studies import square

from pbdw_dist.runtime.queue import manage
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import load_study


def regions(workspace, id, view):
    site = Site(Library(workspace), Access(workspace.root), "")
    return router.screen(Visit(site, Visitor(), {"study": [id], "view": [view]})).regions


def test_nothing_is_recommended_by_a_rule_that_knows_the_truth(run, tmp_path):
    study = run(square(sweep={"update": "imq", "M": 6, "rules": ["best"]}), tmp_path)
    workspace, id = Workspace.locate(tmp_path), study.attrs["id"]
    head = regions(workspace, id, "convergence")["head"]
    assert "Nothing is recommended, because this study's only rule for ξ needs the true" in head
    assert 'value="loo" selected' in regions(workspace, id, "estimate")["side"]


def test_a_stopped_study_says_so_in_place_of_its_charts(tmp_path):
    workspace = Workspace.locate(tmp_path)
    id = manage.submit(workspace, load_study(square()))
    assert "as the study runs" in regions(workspace, id, "convergence")["card-0"]
    manage.cancel(workspace, id)
    page = regions(workspace, id, "convergence")
    assert "The study stopped before it computed this" in page["card-0"]
    assert 'data-do="resume"' in page["head"]
    assert "The study stopped before" in regions(workspace, id, "estimate")["body"]
