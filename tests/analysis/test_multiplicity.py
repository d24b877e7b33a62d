from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from samples import TWO_DOSES, comparisons, seeds, three_arms

from adarmst_nb.efficacy.family import Graph, HypothesisFamily, PlannedHypothesis
from adarmst_nb.methods.rmst import FixedRmst


def test_holm_worked_out_in_full():
    # In order: 5 × 0.004; 4 × 0.012; 3 × 0.015, raised to the last; 2 × 0.6, cut at 1; the same.
    adjusted = Graph.holm(5).adjusted([0.015, 0.7, 0.004, 0.6, 0.012])
    assert adjusted == approx([0.048, 1, 0.02, 1, 0.048])
    assert Graph.holm(1).adjusted([0.3]) == approx([0.3])


def test_a_fixed_sequence_stops_at_its_first_failure():
    assert Graph.sequence(4).adjusted([0.02, 0.001, 0.2, 0]) == approx([0.02, 0.02, 0.2, 0.2])


def test_a_graph_worked_out_in_full():
    # H2 falls at 0.005 / ½ and H1 at 0.01 / ½; then H4 at 0.02 / ½, and H3 has all of the level.
    assert TWO_DOSES.adjusted([0.01, 0.005, 0.1, 0.02]) == approx([0.02, 0.01, 0.1, 0.04])


def test_a_hypothesis_is_reached_once_a_share_comes_to_it():
    def planned(name, **share):
        return PlannedHypothesis(name=name, treatment=name, control="", analysis={}, **share)

    first = planned("a", weight=0.5, passes={"c": 1}), planned("b", weight=0.5)
    family = HypothesisFamily("graph", (*first, planned("c"), planned("d", follows="a")))
    nobody, only_a = np.zeros(4, bool), np.array([1, 0, 0, 0], bool)
    assert family.shares(np.array([0, 1, 0, 0], bool), nobody).tolist() == [0.5, 0.5, 0, 0]
    assert family.shares(only_a, nobody).tolist() == [0.5, 0.5, 0.5, 0]
    assert family.shares(np.array([1, 1, 1, 0], bool), nobody).tolist() == [0.5, 0.5, 0.5, 1]
    assert family.shares(np.array([1, 1, 0, 0], bool), only_a).tolist() == [0.5, 0.5, 0, 0]


def weights_within(graph, members):
    """Where each share comes to rest, as it wanders along the edges until it meets a member."""
    is_member = np.isin(np.arange(len(graph.weights)), members)
    step = np.where(is_member[:, None], np.eye(len(is_member)), graph.passes)
    return (graph.weights @ np.linalg.matrix_power(step, 2**20))[list(members)]


@settings(max_examples=60)
@given(seeds)
def test_any_graph_is_its_closed_test(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 6)
    shares = rng.integers(0, 3, (count + 1, count)) * np.vstack([1 - np.eye(count), np.ones(count)])
    *passes, weights = shares / np.maximum(shares.sum(axis=1, keepdims=True), 2)
    graph, pvalues = Graph(weights, np.array(passes)), rng.uniform(0, 0.1, count)
    closed = np.zeros(count)
    for members in (list(c) for k in range(count) for c in combinations(range(count), k + 1)):
        local = min(1, *pvalues[members] / np.maximum(weights_within(graph, members), 1e-30))
        closed[members] = np.maximum(closed[members], local)
    assert graph.adjusted(pvalues) == approx(closed)


@pytest.mark.parametrize(("ratios", "true_nulls"), [((1, 1), [0, 1, 2, 3]), ((0.5, 1), [1, 3])])
def test_the_familywise_error_with_two_doses_and_two_endpoints(ratios, true_nulls):
    count, method = 3000, FixedRmst(tau=24)
    pairs = comparisons(*three_arms(np.random.default_rng(2025), 600, ratios, count))
    pvalues = np.column_stack([method.run_at(24, trials).pvalue for trials in pairs])
    most = 0.05 + 3 * np.sqrt(0.05 * 0.95 / count)
    assert (pvalues[:, true_nulls] <= 0.05).any(axis=1).mean() > most  # unadjusted, it fails
    for graph in (Graph.holm(4), Graph.sequence(4), TWO_DOSES):
        adjusted = np.array([graph.adjusted(each) for each in pvalues])
        assert 0.02 < (adjusted[:, true_nulls] <= 0.05).any(axis=1).mean() <= most
