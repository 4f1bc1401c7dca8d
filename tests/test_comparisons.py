"""Lost seeds, `--best` and `--against`, on scores that can be checked by hand."""

import json

import numpy as np
import pytest
from made_sweeps import grid, lose, make_sweep
from scipy import stats

LOSSES = ["failed", "running", "unstarted", "deleted", "truncated", "nan", "runaway"]
BY_HAND = {1.0: [0.9, 0.9, 0.9], 1.1: [0.2, 0.5, 0.5], 1.2: [0.5, 0.4, 0.4], 1.3: [0.8, 0.8, 0.8]}
INFLATIONS = grid(filter__inflation=BY_HAND, seed=range(3))


def by_hand(job):
    return BY_HAND[job["filter.inflation"]][job["seed"]]


def rows(lpf, words):
    status, out, message = lpf("summary s --format json", words)
    assert status == 0, message
    return json.loads(out)


def flat(text):
    return " ".join(text.split())


def test_each_seed_is_scored_at_the_value_that_the_others_chose(lpf):
    make_sweep("s", INFLATIONS, by_hand)
    (row,) = rows(lpf, "--best filter.inflation")
    # Seed 0 alone makes 1.1 the best, and so does not get to enjoy it.
    assert row["rmse_mean_x"] == pytest.approx(0.5)
    assert (row["filter.inflation"], row["seeds"], row["best_at_edge"]) == (1.1, 3, False)
    runs = rows(lpf, "--best filter.inflation --runs")
    assert [run["filter.inflation"] for run in runs] == [1.2, 1.1, 1.1]


def test_the_best_of_equal_values_is_no_better_than_they_are(lpf):
    noise = np.random.default_rng(0).uniform(0.5, 1.5, (3, 4, 4))
    jobs = grid(particles=range(10, 13), filter__radius=range(4), seed=range(4))
    make_sweep("s", jobs, lambda j: noise[j["particles"] - 10, j["filter.radius"], j["seed"]])
    found = rows(lpf, "--best filter.radius")
    for row, table in zip(found, noise, strict=True):
        scores = [table[np.argmin(table.sum(1) - table[:, seed]), seed] for seed in range(4)]
        assert row["rmse_mean_x"] == pytest.approx(np.mean(scores))
        assert row["rmse_mean_x_se"] == pytest.approx(stats.sem(scores))
    honest = np.mean([row["rmse_mean_x"] for row in found])
    assert abs(honest - 1) < abs(noise.mean(2).min(1).mean() - 1)


def test_each_filter_takes_the_keys_that_it_has_and_an_edge_is_flagged(lpf):
    common = {"particles": [10, 20], "seed": range(2)}
    jobs = grid(filter=["letkf"], filter__inflation=[1.0, 1.1, 1.2], **common)
    jobs += grid(filter=["lpf"], jitter__scale=[0.1, 0.2], **common)
    jobs += grid(filter=["free"], **common)
    make_sweep(
        "s",
        jobs,
        lambda j: 0.3 + abs(j.get("filter.inflation", 0) - 1.1) - j.get("jitter.scale", 0),
    )
    found = rows(lpf, "--best filter.inflation,jitter.scale")
    keys = ("filter", "filter.inflation", "jitter.scale", "best_at_edge")
    assert [tuple(map(row.get, keys)) for row in found[::2]] == [
        ("free", None, None, False),
        ("letkf", 1.1, None, False),
        ("lpf", None, 0.2, True),
    ]
    table = flat(lpf("summary s --best filter.inflation --best jitter.scale")[1])
    assert "lpf 20 – 0.2 * 2 1.2 ± 0" in table
    assert "at the edge" in table
    # Without --best, it is open which letkf is meant.
    status, _, message = lpf("summary s --against filter=letkf")
    assert status == 2
    assert "--best filter.inflation" in message
    found = rows(lpf, "--against filter=letkf --against filter.inflation=1.10")
    assert found[0]["rmse_mean_x"] == pytest.approx(1.1)
    found = rows(lpf, "--best filter.inflation,jitter.scale --against filter=free")
    assert [row["rmse_mean_x"] for row in found[::2]] == pytest.approx([0, -1.1, -0.2])


def test_the_best_ratio_is_the_one_nearest_to_one(lpf):
    make_sweep(
        "s", grid(filter__radius=range(4), seed=[0, 1]), lambda j: 0.2 * 2 ** j["filter.radius"]
    )
    ratios = [row["spread_error_x"] for row in rows(lpf, "")]
    (best,) = rows(lpf, "--best filter.radius --score spread_error_x")
    assert best["spread_error_x"] == min(ratios, key=lambda ratio: abs(np.log(ratio)))
    assert min(ratios) < best["spread_error_x"] < max(ratios)


def test_one_seed_is_said_to_flatter_the_best(lpf):
    make_sweep("s", grid(filter__inflation=BY_HAND, seed=[0]), by_hand)
    assert "only one seed" in flat(lpf("summary s --best filter.inflation")[1])


@pytest.mark.parametrize(
    ("how", "record"), [*((how, True) for how in LOSSES), ("unstarted", False), ("deleted", False)]
)
def test_a_setting_that_lost_a_seed_is_marked_and_cannot_win(lpf, how, record):
    jobs = make_sweep("s", INFLATIONS, by_hand, record=record)
    lose(jobs[4], how)
    assert [row["seeds_lost"] for row in rows(lpf, "")] == [0, 1, 0, 0]
    table = flat(lpf("summary s --columns rmse_mean_x")[1])
    assert "1.1 2 of 3 [0." in table
    assert "filter.inflation=1.1: seed 1 " in table
    (best,) = rows(lpf, "--best filter.inflation")
    assert (best["filter.inflation"], best["rmse_mean_x"]) == (1.2, pytest.approx(1.3 / 3))
    assert "filter.inflation=1.1: seed 1 " in flat(lpf("summary s --best filter.inflation")[1])
    # The others must not gain from a reference that lost its seed, nor it from them.
    assert [row["seeds_lost"] for row in rows(lpf, "--against filter.inflation=1.1")] == [1] * 4
    assert [row["seeds_lost"] for row in rows(lpf, "--against filter.inflation=1")] == [0, 1, 0, 0]


@pytest.mark.parametrize("how", ["failed", "unstarted", "deleted"])
def test_a_setting_that_lost_every_seed_keeps_its_row(lpf, how):
    for job in make_sweep("s", INFLATIONS, by_hand)[-3:]:
        lose(job, how)
    lines = lpf("summary s --columns rmse_mean_x")[1].splitlines()
    assert lines[0].split() == ["filter.inflation", "seeds", "rmse_mean_x"]
    assert flat(lines[4]) == "1.3 0 of 3 –"
    assert lpf("plot s --only against_key,scores")[0] == 0


def test_where_every_value_lost_seeds_the_best_is_marked(lpf):
    jobs = make_sweep("s", INFLATIONS, by_hand)
    for number in (0, 4, 5, 6, 9):
        lose(jobs[number], "failed")
    (best,) = rows(lpf, "--best filter.inflation")
    assert (best["filter.inflation"], best["seeds_lost"]) == (1.2, 1)


def test_differences_are_paired_by_seed(lpf):
    rng = np.random.default_rng(1)
    scores = rng.uniform(0.5, 1.5, 5) + rng.normal(0, 0.01, (3, 5)) + [[0], [0.1], [0]]
    scores[2] = scores[0] + [0.01, -0.01, 0.02, -0.02, 0.001]
    jobs = grid(filter__radius=range(3), seed=range(5))
    make_sweep("s", jobs, lambda job: scores[job["filter.radius"], job["seed"]])
    _, *found = rows(lpf, "--against filter.radius=0")
    for row, own in zip(found, scores[1:], strict=True):
        assert row["rmse_mean_x"] == pytest.approx(np.mean(own - scores[0]), abs=1e-6)
        t = stats.ttest_rel(own, scores[0]).statistic
        assert row["rmse_mean_x"] / row["rmse_mean_x_se"] == pytest.approx(t, rel=1e-3)
    assert [row["rmse_mean_x_within_error"] for row in found] == [False, True]
    lines = lpf("summary s --against filter.radius=0")[1].splitlines()
    assert ["≈ 0" in line for line in lines[1:4]] == [False, False, True]


def test_only_shared_seeds_are_compared(lpf):
    jobs = grid(filter__radius=[1], seed=[0, 1, 2]) + grid(filter__radius=[2], seed=[1, 2, 3])
    make_sweep("s", jobs, lambda job: job["seed"] + job["filter.radius"] / 10)
    row = rows(lpf, "--against filter.radius=1")[1]
    assert (row["seeds"], row["rmse_mean_x"]) == (2, pytest.approx(0.1))
    (best,) = rows(lpf, "--best filter.radius")
    assert (best["seeds"], best["rmse_mean_x"]) == (2, pytest.approx(1.6))


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("summary --best filter.inflaton", "Did you mean 'filter.inflation'?"),
        ("summary --best seed", "seeds are averaged"),
        ("summary --best filter.inflation --score spread_x", "cannot choose"),
        ("summary --score rmse_mean", "Did you mean 'rmse_mean_x'?"),
        ("summary --against filter.inflation", "is not KEY=VALUE"),
        ("summary --against filter.inflation=2", "Choose from: 1, 1.1, 1.2, 1.3."),
        ("summary --best filter.inflation --against filter.inflation=1", "Drop one"),
        ("plot --best filter.inflation", "no swept key besides"),
        ("plot --x particles", "was not swept"),
        ("plot --x filter.inflation --y filter.inflation", "two different keys"),
        ("plot --y filter.inflation", "second swept key"),
        ("plot --only heat_map", "two swept numbers"),
        ("plot --only scores --best filter.inflation", "counts only for against_key"),
        ("plot --size 3", "Write it as 3.4x2.6"),
        ("report --size 1x1", "Make it larger"),
    ],
)
def test_a_question_that_cannot_be_answered_gets_one_message(lpf, words, told):
    make_sweep("s", INFLATIONS[::3], by_hand)
    status, out, message = lpf(words, "s")
    assert (status, out, message.count("\n")) == (2, "", 1)
    assert told in message
