"""A later release can add keys, and every id stays."""

from pydantic import create_model
from small_studies import square

from pbdw_dist.study.load import load_study
from pbdw_dist.study.model import Study
from pbdw_dist.study.plan import Plan


def with_new_key(study, table, **given):
    """The study as a release would read it whose table has one more key."""
    if table is None:
        return create_model("Later", __base__=Study, novel=(int, 7))(**dict(study), **given)
    old = getattr(study, table)
    later = create_model("Later", __base__=type(old), novel=(int, 7))
    return study.model_copy(update={table: later(**dict(old), **given)})


def names(study):
    plan = Plan(study)
    return study.id, plan.family, plan.problem_key, plan.set_key((0, 0, 0, 0))


def test_a_new_key_counts_only_away_from_its_default():
    study = load_study(square()).study
    for table in (None, "problem", "background", "sensors", "noise", "sweep"):
        assert names(with_new_key(study, table)) == names(study)
        assert with_new_key(study, table, novel=8).id != study.id
    assert Plan(with_new_key(study, "sweep", novel=8)).family != Plan(study).family


def test_bundled_studies_keep_the_ids_of_format_1():
    for study_id in RELEASED.split():
        assert load_study(study_id.rpartition("-")[0]).id == study_id


RELEASED = """
junction-can-we-halve-the-error-47cbfb5c9f
junction-how-many-modes-b254f707ac
junction-where-to-put-sensors-857025f0a6
junction-which-update-width-a1e4628613
room-can-we-halve-the-error-d9dc397e68
room-how-wrong-is-the-model-4392e0a965
room-where-to-put-sensors-64a5f3802e
room-which-update-9248b2ab3e
square-can-we-halve-the-error-553659f7ee
square-does-it-stay-stable-1fb129e126
square-how-many-noisy-sensors-78b86e78e8
square-how-tight-are-the-bounds-00a0ee28aa
square-where-to-put-sensors-cfed3b5f87
square-which-update-a72b7053bc
square-which-xi-b05057b4db
"""
