"""A study's pages in a real browser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from small_studies import square

from pbdw_dist.results.best import recommend


@pytest.fixture(scope="module")
def store(stocked):
    return stocked.workspace.open(stocked.main).dataset.load().squeeze(["N", "width"])


@pytest.fixture
def visit(server, new_tab):
    return lambda query: new_tab().open(f"{server.address}?token={server.token}&{query}")


def test_each_view_plots_the_stores_numbers_and_asks_no_other_host(visit, stocked, store, server):
    tab = visit("study=main")
    greedy = store.sel(layout="sgreedy")
    errors = greedy.e_avg.sel(rule="holdout", norm="l2").mean("seed")
    for panel, snr in zip(tab.plotted(panels=2), (0, 0.05), strict=True):
        assert panel["title"] == f"SNR = {snr}"
        assert_allclose(panel["y"][:3], errors.sel(snr=snr, update="variational"))
        assert set(errors.sel(snr=snr, update="imq").values.round(12)) <= {
            *np.round(panel["y"], 12)
        }

    at = greedy.sel(update="variational", M=20, snr=0.05, truth=1)
    (panel,) = tab.click("#tabs >> text=Validation").plotted()
    assert_allclose(panel["y"][:4], at.mse.mean("seed"))

    panel, _ = tab.click("#tabs >> text=Stability").plotted(panels=2)
    assert_allclose(panel["y"][:3], greedy.beta.sel(update="variational"))
    assert_allclose(tab.plotted(1, panels=2)[1]["y"][:3], greedy.lebesgue.sel(update="imq"))
    places = tab.plotted(2, panels=3)[0]
    assert sorted(zip(places["x"], places["y"], strict=True)) == sorted(
        map(tuple, at.sensors.values)
    )

    (panel,) = tab.click("#tabs >> text=Bounds").plotted()
    bounded = greedy.sel(update="variational", truth=1, measure="triple")
    assert_allclose(panel["y"][:6], np.r_[bounded.noise_free_error, bounded.noise_free_bound])

    panel, _ = tab.click("#tabs >> text=Error map").plotted(panels=2)
    mean = greedy.error_l2.sel(update="variational", snr=0.05).mean(["seed", "truth"])
    assert_allclose(panel["image"], mean.transpose("xi", "M").values.ravel(), rtol=1e-6)

    truth = tab.click("#tabs >> text=Fields").plotted(panels=5)[0]["image"]
    nodal = at.truth_field.values.real
    assert_allclose([min(truth), max(truth)], [nodal.min(), nodal.max()], atol=0.05 * np.ptp(nodal))

    assert "cells = 8" in tab.click("#tabs >> text=Study file").text("#body")
    assert all(address.startswith((server.address, "data:", "blob:")) for address in tab.requests)


def test_the_address_holds_the_view(visit, stocked, store, server):
    tab = visit("study=main").choose("#set-facet", "norm").choose("#set-rule", "loo")
    tab.click("#control-update input[value=variational]")
    query = f"study={stocked.main}&view=convergence&update=imq&rule=loo&facet=norm"
    assert tab.page.url == f"{server.address}?{query}"
    h1 = store.e_avg.sel(update="imq", layout="sgreedy", snr=0.05, rule="loo", norm="h1")
    for each in (tab, visit(query)):
        assert_allclose(each.plotted(panels=2)[1]["y"][:3], h1.mean("seed"))
    tab.page.go_back()
    expect(tab.page.locator("#control-update input[value=variational]")).to_be_checked()


def test_a_bad_value_gives_a_notice_and_the_others_still_apply(visit, stocked):
    tab = visit("study=main&view=nonsense&snr=<b>7</b>&norm=h1&target=x")
    notices = tab.text("#notices")
    assert all(text in notices for text in ("'nonsense'", "snr = <b>7</b>", "target 'x'"))
    assert tab.page.input_value("#set-norm") == "h1"
    assert tab.page.url.endswith("&view=convergence&norm=h1")


def test_the_summary_gives_the_fewest_sensors_for_a_target(visit, stocked):
    best = recommend(stocked.workspace.open(stocked.main), 0.3)[0]
    tab = visit("study=main&view=source").type("#target", "30%")
    assert f"from {best.sensors} sensors" in tab.text(".tile >> nth=0")
    assert "Nothing reaches" in tab.type("#target", "1e-12").text("#answers")


def test_a_bare_address_opens_on_the_advised_configuration(serving, run, new_tab, tmp_path):
    sweep = {"N": [1, 2, 6], "width": [0.03, 0.1], "M": [12, 20]}
    study = run(square(truth={"bias": 0}, sweep=sweep), workspace=tmp_path / "workspace")
    errors = study.e_avg.sel(snr=0.05, rule="holdout", norm="l2").mean("seed")
    best = errors[errors.argmin(...)]
    assert best.N == 6  # not the middle one, which is the default
    with serving(tmp_path / "workspace") as server:
        tab = new_tab().open(f"{server.address}?token={server.token}&study={study.attrs['id']}")
        assert "&N=6" in tab.page.url
        assert min(tab.plotted(panels=2)[1]["y"]) == pytest.approx(best.item())
        assert f"N = 6, width {best.width.item()}," in tab.text(".tile >> nth=1")


def test_studies_are_searched_and_compared_with_their_titles_as_text(visit, stocked):
    tab = visit("")
    tab.page.fill("#search", "SECRET")
    expect(tab.page.locator("tbody tr")).to_have_count(1)
    expect(tab.page.locator("#search")).to_be_focused()
    tab.page.check("tbody input")
    tab.type("#search", stocked.main).page.check(f"#row-{stocked.main} input")
    assert tab.text(f"#row-{stocked.main} a") == stocked.title
    tab.click("text=Compare ticked")
    assert stocked.title in tab.text(".legend")
    titles = [panel["title"] for panel in tab.choose("#set-facet", "study").plotted(panels=2)]
    assert titles == ["Kept secret", stocked.title]
    tab.click(".facts a >> nth=1")
    assert tab.text("h1") == stocked.title
    assert stocked.title in tab.page.title()
    assert stocked.title in tab.click("text=Edit a copy").page.input_value("#title")
    assert tab.page.evaluate("window.ran") is None


def test_the_form_and_the_file_stay_in_step_and_errors_stand_beside_their_field(visit):
    tab = visit("view=launch").type("[id='sweep.M']", "range(5, 15, 5), 40")
    text = tab.page.input_value("#text")
    assert "M = [{range = [5, 15, 5]}, 40]" in text
    assert "# sensors: first, last" in text
    for wrong in ("0.1, -1", "0,05"):
        tab.type("[id='sweep.snr']", wrong)
        assert "snr" in tab.text("[id='field-sweep.snr'].wrong")
        expect(tab.page.locator("[data-do=launch]")).to_be_disabled()

    small = '[problem]\nkind = "helmholtz2d"\ncells = 4\n[sweep]\nupdate = "imq"\nM = [8, 9]\n'
    assert "20 estimates" in tab.type("#text", small).text("#size")
    assert tab.page.input_value("[id='sweep.M']") == "8, 9"


def test_a_study_from_the_browser_cannot_import_code_or_read_outside_data(visit, stocked):
    root = stocked.workspace.root
    (root / "outside.csv").write_text("x,y\n0.5,0.5\n")
    (root / "mine.py").write_text(f"open({str(root / 'imported')!r}, 'w')")
    sensors = '[problem]\nkind = "helmholtz2d"\n[sweep]\nM = 1\n[sensors]\nlayout = "file"\nfile = '
    tab = visit("view=launch")
    for text, reason in [
        ('[problem]\nkind = "mine:Problem"', "code"),
        (f'{sensors}"../outside.csv"', "outside"),
        (f'{sensors}"{root}/outside.csv"', "outside"),
    ]:
        assert reason in tab.type("#text", text).text("#field-text.wrong small").replace(
            "outside.csv", ""
        )
        tab.page.locator("[data-do=launch]").evaluate("button => button.disabled = false")
        tab.click("[data-do=launch]")
    assert len(stocked.workspace.ids()) == 2
    assert not (root / "imported").exists()
