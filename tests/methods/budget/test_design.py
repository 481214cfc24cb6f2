"""The draws' chances and the estimate's bias and error, by repeated sampling of simulated land."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from cropdots.methods.budget import design, model
from cropdots.methods.budget.design import Land, advance
from cropdots.methods.budget.embedding import Points
from cropdots.methods.budget.fit import fit_dots
from cropdots.methods.budget.model import FOLDS, Model
from cropdots.methods.budget.pool import Pool, curve_order, draw_pool
from cropdots.methods.budget.spread import inclusion_chances, spread_order, systematic
from cropdots.methods.budget.waves import Sample


def points_of(imagery):
    return Points(imagery.astype(np.float32), *np.zeros((2, len(imagery), 0), np.float32), np.zeros(0, int))


def simulated(sizes=(100, 100, 100), states=(0, 0, 1), noise=0.3):
    rng, counts = np.random.default_rng(0), np.array(sizes)
    truth = rng.choice(3, counts.sum(), p=[0.2, 0.3, 0.5])
    imagery = np.eye(3)[truth] + rng.normal(0, noise, (len(truth), 3))
    return Land(counts * 1.0, counts, np.array(states)), Pool(counts, points_of(imagery)), truth


def spend(land, pool, truth, budget, seed):
    return advance(land, pool, Sample(), budget=budget, categories=3, seed=seed, analyst=truth.__getitem__)


def guided(pool, classes):
    marks = np.eye(classes.max() + 1, dtype=np.float32)[classes]
    points = replace(pool.points, guides=marks - marks.mean(axis=0), groups=np.zeros(marks.shape[1], int))
    return Pool(pool.counts, points)


def test_a_guide_of_noise_changes_no_dot_and_no_share():
    land, pool, truth = simulated()
    noisy = guided(pool, np.random.default_rng(1).integers(0, 6, len(truth)))
    plain, same = (spend(land, own, truth, 80, 1) for own in (pool, noisy))
    assert same.rows.tolist() == plain.rows.tolist()
    assert fit_dots(land, noisy, same, 3)[0].shares == pytest.approx(fit_dots(land, pool, plain, 3)[0].shares)


def test_a_guide_sends_later_dots_where_it_leaves_doubt():
    land, pool, truth = simulated(sizes=(500, 500, 500), noise=100)
    sample = spend(land, guided(pool, truth // 2), truth, 200, 1)  # it tells only the crops from the rest
    assert np.mean(truth[sample.waves[-1].rows] < 2) > 0.65  # they have half of the land


def test_every_pixel_of_an_odd_outline_has_the_same_chance_of_the_pool():
    mask = np.random.default_rng(0).random((9, 7)) < 0.7
    order, rng = curve_order(mask), np.random.default_rng(1)
    pools = np.array([draw_pool(order, 10, rng) for _ in range(4000)])
    assert all(len(set(pool)) == 10 for pool in pools[:200])
    assert np.bincount(pools.ravel()) / 4000 == pytest.approx(np.full(mask.sum(), 10 / mask.sum()), abs=0.025)


def test_the_curve_steps_from_each_pixel_to_a_neighbour():
    rows, cols = np.divmod(curve_order(np.ones((16, 16), bool)), 16)
    assert set(np.abs(np.diff(rows)) + np.abs(np.diff(cols))) == {1}


def test_a_spread_draw_keeps_each_row_s_chance_and_takes_its_share_of_each_group():
    rng = np.random.default_rng(0)
    chances = inclusion_chances(np.tile(rng.uniform(1, 9, 20), 2), 8)
    place = (np.repeat([0, 9], 20)[:, None] + rng.normal(0, 0.1, (40, 2))).astype(np.float32)
    orders = (spread_order(place, chances, rng) for _ in range(1000))
    drawn = np.array([order[systematic(chances[order], rng)] for order in orders])
    assert np.bincount(drawn.ravel()) / 1000 == pytest.approx(chances, abs=0.05)
    assert np.mean((drawn < 20).sum(axis=1) == 4) > 0.7  # at random it would be 0.3


@pytest.mark.slow
@pytest.mark.parametrize("misled", [False, True])
def test_the_estimate_is_unbiased_even_under_a_model_that_is_sure_and_wrong(monkeypatch, misled):
    land, pool, truth = simulated()
    if misled:
        wrong = Model.fit(pool.points, (truth + 1) % 3, np.arange(300) % FOLDS, 3, pool.points)
        monkeypatch.setattr(Model, "fit", lambda *_: wrong)
    errors = []
    for seed in range(120):
        fit, _ = fit_dots(land, pool, spend(land, pool, truth, 40, seed), 3)
        units = fit.units
        found = (fit.shares.sum(axis=0) + units.weight @ (units.observed - units.predicted)) / 3
        errors.append(found - np.bincount(truth) / 300)
    assert (np.abs(np.mean(errors, axis=0)) < 3 * np.std(errors, axis=0) / np.sqrt(120)).all()
    if not misled:
        assert np.var(errors, axis=0)[2] < 0.5 * 0.25 / 40


def test_the_weights_add_up_to_the_land_even_where_a_wave_takes_whole_segments():
    land, pool, truth = simulated(sizes=(1,) * 120, states=(0,) * 120)
    sums = [spend(land, pool, truth, 80, seed).weights(pool.counts).sum() for seed in range(12)]
    assert np.mean(sums) == pytest.approx(120, rel=0.1)


def test_a_small_state_gets_dots_enough_for_an_interval():
    land, pool, truth = simulated(sizes=(3000, 3000, 60))
    rows = spend(land, pool, truth, 200, 0).rows
    assert len(set(rows)) == 200 and (rows >= 6000).sum() == pytest.approx(design.STATE_DOTS, abs=3)


def test_no_fold_s_model_depends_on_that_fold_s_labels_but_for_one_common_factor():
    _, pool, truth = simulated()
    folds = np.arange(300) % FOLDS
    changed = np.where(folds == 5, (truth + 1) % 3, truth)
    first, second = (
        Model.fit(pool.points, labels, folds, 3, pool.points).coefficients[5] for labels in (truth, changed)
    )
    assert first / np.abs(first).max() == pytest.approx(second / np.abs(second).max(), abs=1e-4)


def test_an_approximated_kernel_goes_through_the_pool_and_not_the_labels(monkeypatch):
    monkeypatch.setattr(model, "MOST_EXACT", 100)
    monkeypatch.setattr(model, "POOL_LANDMARKS", 50)
    _, pool, truth = simulated()
    fitted = Model.fit(pool.points[:200], truth[:200], np.arange(200) % FOLDS, 3, pool.points[200:])
    assert not set(map(bytes, fitted.landmarks.imagery)) & set(map(bytes, pool.points.imagery[:200]))
    assert (fitted.chances(pool.points[200:]).argmax(axis=1) == truth[200:]).mean() > 0.9


def test_imagery_that_tells_nothing_gives_about_the_plain_shares():
    _, _, truth = simulated(sizes=(200, 200, 200), noise=0)
    noise = points_of(np.random.default_rng(1).normal(0, 0.3, (600, 10)))
    chances = Model.fit(noise[:400], truth[:400], np.arange(400) % FOLDS, 3, noise).chances(noise[400:])
    assert np.abs(chances - np.bincount(truth[:400]) / 400).mean() < 0.05


def test_a_fold_s_model_is_the_ridge_regression_of_the_other_folds_wherever_its_own_points_lie():
    rng = np.random.default_rng(0)
    folds = np.repeat(np.arange(4), 200)
    features = rng.normal(0, 1, (800, 6)) + rng.normal(0, 1, (4, 6))[folds]  # each fold is a cluster
    labels = (features[:, :3] + rng.normal(0, 1, (800, 3))).argmax(axis=1)
    design = (features @ np.linalg.eigh(features.T @ features)[1]).astype(np.float32)
    marks, teaches = np.eye(3, dtype=np.float32)[labels], folds[:, None] != np.arange(4)
    weights = model._descend(design, marks, teaches, np.zeros((4, 3), np.float32))
    for fold in range(4):
        peer = LogisticRegression(fit_intercept=False, tol=1e-8, max_iter=2000)
        peer.fit(design[folds != fold].astype(float), labels[folds != fold])
        held_out = design[folds == fold]
        assert model.softmax(held_out @ weights[:, fold]) == pytest.approx(
            peer.predict_proba(held_out), abs=0.01
        )
