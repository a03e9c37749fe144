import pytest

from pbdw_dist.charts.grammar.parameters import PARAMETERS, format_query, parse_query
from pbdw_dist.charts.grammar.selection import carried, select
from pbdw_dist.charts.views.catalog import VIEWS


@pytest.fixture
def choose(stocked):
    stored = stocked.workspace.open(stocked.main)
    return lambda query, view="convergence": select(VIEWS[view], [stored], parse_query(query))


def test_the_names_in_links_are_frozen():
    assert " ".join(PARAMETERS) == (
        "study view update N width layout M snr seed xi truth rule norm measure color facet rows "
        "count field part component cut slice target readings follow sigma row point "
        "search from chart format share token"
    )
    assert {name: [topic.name for topic in view.topics] for name, view in VIEWS.items()} == {
        "convergence": ["error", "by-field"],
        "uncertainty": ["coverage", "unusual", "parameters"],
        "validation": ["mse", "scores", "regret"],
        "stability": ["beta", "lebesgue", "sensors"],
        "bounds": ["noise-free", "bias", "mean-square", "spectrum"],
        "map": ["error"],
        "fields": ["fields", "time"],
        "compare": ["error"],
    }


def test_defaults_stay_out_of_the_address(choose):
    assert format_query(choose("norm=l2&N=3&color=update&rule=loo").query()) == "rule=loo"


@pytest.mark.parametrize("bad", ["12e3", "007", "nan", "inf", "-1", "<b>", "0.05,0"])
def test_a_bad_value_falls_back_alone(choose, bad):
    selection = choose(f"update=imq&snr={bad}&norm=h1")
    assert selection.query() == {"update": ["imq"], "norm": ["h1"]}
    assert len(selection.notices) == 1
    assert f"snr = {bad}" in selection.notices[0]


def test_other_spellings_of_a_value_select_it(choose):
    selection = choose("update=IMQ&snr=5e-2&xi=1.0E-3&M=12.0", "fields")
    assert [selection[name] for name in ("update", "snr", "xi", "M")] == [
        "imq",
        "0.05",
        "0.001",
        "12",
    ]
    assert not selection.notices


@pytest.mark.parametrize("view", VIEWS)
def test_whatever_a_control_is_set_to_survives_the_address(choose, view):
    start = choose("", view)
    for control in start.controls.values():
        for key in control.options if control.name != "study" else ():
            changed = choose(format_query(start.changed(control.name, [key])), view)
            again = choose(format_query(changed.query()), view)
            assert again.controls[control.name].chosen == (key,)
            assert again.controls == changed.controls
            assert not changed.notices


def test_an_axis_that_becomes_the_colour_shows_all_its_values(choose):
    changed = choose(format_query(choose("rule=loo&norm=h1").changed("color", ["rule"])))
    assert changed.controls["rule"].chosen == ("holdout", "loo", "best")
    assert changed["norm"] == "h1"


def test_single_values_follow_the_reader_to_another_view_but_hide_no_lines(choose):
    here = choose("update=imq&M=12&seed=2", "fields")
    assert carried(here, VIEWS["validation"]) == {"M": ["12"]}
