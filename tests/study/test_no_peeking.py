"""What each rule, and each estimate, is allowed to know."""

from dataclasses import replace

import numpy as np
import pytest
from small_studies import square

from pbdw_dist.compute.block import compute_block
from pbdw_dist.compute.layouts import LayoutRequest, place
from pbdw_dist.compute.observed import Observed
from pbdw_dist.compute.sensor_set import build_sensor_set
from pbdw_dist.method.background import pod
from pbdw_dist.method.columns import Columns
from pbdw_dist.method.knowledge import Knowledge
from pbdw_dist.method.update_labels import parse_update
from pbdw_dist.method.updates import Prior
from pbdw_dist.study.load import load_study
from pbdw_dist.study.solved import build_problem

RULES = ["holdout", "loo", "likelihood", "best"]


def sensor_set_of(loaded, layout="sgreedy"):
    study, space = loaded.study, loaded.fields.space()
    problem = build_problem(study.problem)
    snapshots, truths = (
        np.column_stack([problem.solve(**p) for p in each])
        for each in (study.training_parameters, study.truths)
    )
    update = parse_update("imq(norm=native,scale=auto)")
    request = LayoutRequest(
        layout, space, pod(snapshots, space.gram, 3).modes, update, 0.03, 20, 0.6, 0, loaded.sites
    )
    return build_sensor_set(
        request, place(request), Knowledge(request.background), Columns.of(truths)
    )


@pytest.fixture(scope="module")
def loaded():
    return load_study(square(sweep={"rules": RULES, "snr": 0.05, "xi": {"logspace": [-8, 0, 9]}}))


@pytest.fixture(scope="module")
def sensor_set(loaded):
    return sensor_set_of(loaded)


def observed(loaded, sensor_set, M):
    plan = loaded.plan
    return Observed(plan.settings, Prior(), sensor_set, M, np.arange(3), plan.truths(1))


def block(loaded, sensor_set):
    return compute_block(observed(loaded, sensor_set, 15))


def changed_rules(first, second):
    same = (first["xi_chosen"] == second["xi_chosen"]).all(axis=(0, 1, 3))
    return [rule for rule, unchanged in zip(RULES, same, strict=True) if not unchanged]


def test_no_rule_but_best_reads_the_truth(loaded, sensor_set):
    """The true fields change everywhere except in their readings."""
    updates = [
        replace(
            update,
            norms=[replace(f, truths=0.5 * f.truths, beyond=f.beyond + 1) for f in update.norms],
        )
        for update in sensor_set.updates
    ]
    first, second = block(loaded, sensor_set), block(loaded, replace(sensor_set, updates=updates))
    assert changed_rules(first, second) == ["best"]
    np.testing.assert_array_equal(first["scale_chosen"], second["scale_chosen"])


def test_validation_readings_reach_only_the_holdout_rule(loaded, sensor_set):
    spoiled = replace(
        sensor_set, truths=replace(sensor_set.truths, pool=0.5 * sensor_set.truths.pool)
    )
    first, second = block(loaded, sensor_set), block(loaded, spoiled)
    assert changed_rules(first, second) == ["holdout"]
    np.testing.assert_array_equal(first["error_l2"], second["error_l2"])


@pytest.mark.parametrize("layout", ["sgreedy", "random", "qr"])
def test_confined_sensors_stay_in_their_region_and_never_validate_themselves(layout):
    loaded = load_study(square(sensors={"region": {"x": [0, 0.1]}}))
    sensor_set = sensor_set_of(loaded, layout)
    assert len(np.unique(sensor_set.rows.points, axis=0)) == 20
    assert sensor_set.rows.points[:, 0].max() <= 0.1
    for M in (7, 20):
        seen = observed(loaded, sensor_set, M)
        training, validation = seen.clean, seen.validation.clean.T
        assert len(validation) == (M + 1) // 2
        assert not np.isin(validation, training).any()
