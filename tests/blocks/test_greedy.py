import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vinemeff import Vine, group_blocks
from vinemeff.blocks.sizes import block_sizes
from vinemeff.marginal.copies import distinct_rows
from vinemeff.vine.gaussian import vine_of_correlation


def vine_of(first_tree, second_tree=None):
    """From {(a, b): τ} and {(a, b, given): τ}."""
    edges = {**{(*pair, -1): tau for pair, tau in first_tree.items()}, **(second_tree or {})}
    first, second, given = np.array(list(edges)).T
    return Vine(
        len(first_tree) + 1,
        tree=1 + (given >= 0),
        first=first,
        second=second,
        conditioning=given[:, None],
        family=np.full(len(edges), "gaussian"),
        rotation=np.zeros(len(edges), dtype=int),
        parameters=np.zeros((len(edges), 1)),
        tau=np.array(list(edges.values())),
    )


def groups(labels):
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


PATH = {(0, 1): 0.1, (1, 2): 0.5, (2, 3): 0.9, (3, 4): 0.4, (4, 5): 0.2}


def test_a_block_starts_at_the_strongest_pair_and_takes_the_strongest_neighbour():
    # Seed (2, 3); then 1 (0.5) beats 4 (0.4). Block 2 starts at (4, 5), and 0 is left for it.
    assert groups(group_blocks(vine_of(PATH), count=2)) == [[1, 2, 3], [0, 4, 5]]


@pytest.mark.parametrize("edge", [(2, 4, 3), (4, 2, 3)])
def test_the_second_tree_changes_the_choice(edge):
    # 4 now scores 0.4 + |−0.3| against 0.5 for 1.
    assert groups(group_blocks(vine_of(PATH, {edge: -0.3}), count=2)) == [[2, 3, 4], [0, 1, 5]]


def test_a_second_tree_edge_counts_once_its_other_end_has_joined():
    star = {
        (0, 1): 0.9,
        (0, 2): 0.8,
        (0, 3): 0.5,
        (0, 4): 0.4,
        (3, 5): 0.1,
        (5, 6): 0.1,
        (6, 7): 0.1,
    }
    # After 0, 1 and 2, node 4 scores 0.4 + 0.2 against 0.5 for node 3.
    assert groups(group_blocks(vine_of(star, {(2, 4, 0): 0.2}), count=2))[0] == [0, 1, 2, 4]
    assert groups(group_blocks(vine_of(star), count=2))[0] == [0, 1, 2, 3]


def test_step_5_a_block_without_neighbours_gives_way_to_the_next():
    path = {(0, 1): 0.7, (1, 2): 0.1, (2, 3): 0.9, (3, 4): 0.8, (4, 5): 0.1, (5, 6): 0.6}
    vine = vine_of({**path, (6, 7): 0.5, (7, 8): 0.2})
    # Block 2 is (0, 1) and cut off. Block 3 takes 5, 6 and 7. Only 8 is left, for block 2.
    assert groups(group_blocks(vine, count=3)) == [[2, 3, 4], [0, 1, 8], [5, 6, 7]]


def test_step_6_fills_the_unfinished_blocks_at_random():
    star = vine_of({(0, leaf): 1 - leaf / 10 for leaf in range(1, 9)})
    found = [groups(group_blocks(star, count=3, seed=seed)) for seed in range(300)]
    assert all(blocks[0] == [0, 1, 2] and list(map(len, blocks)) == [3] * 3 for blocks in found)
    assert found[5] == groups(group_blocks(star, count=3, seed=5))
    in_second = np.mean([3 in blocks[1] for blocks in found])
    assert abs(in_second - 0.5) < 4 * np.sqrt(0.25 / 300)


def test_nearest_attaches_leftovers_until_the_block_has_doubled():
    star = vine_of({(0, leaf): 1 - leaf / 10 for leaf in range(1, 9)})
    assert groups(group_blocks(star, count=3, leftovers="nearest"))[0] == [0, 1, 2, 3, 4, 5]


def test_negative_dependence_counts_only_for_two_sided_tests():
    vine = vine_of({(0, 1): 0.5, (1, 2): -0.9, (2, 3): 0.4})
    assert groups(group_blocks(vine, count=2)) == [[1, 2], [0, 3]]
    assert groups(group_blocks(vine, count=2, alternative="greater")) == [[0, 1], [2, 3]]


def test_ties_break_by_input_order():
    vine = vine_of({(3, 2): 0.5, (2, 1): 0.5, (1, 0): 0.5})
    assert groups(group_blocks(vine, count=2)) == [[0, 1], [2, 3]]


@given(st.integers(0, 999), st.integers(2, 30), st.integers(1, 35))
def test_every_feature_is_in_one_of_equal_blocks(seed, features, count):
    correlation = np.corrcoef(np.random.default_rng(seed).normal(size=(features, 10)))
    sizes = np.bincount(group_blocks(vine_of_correlation(correlation), count=count))[1:]
    assert (sizes.sum(), len(sizes)) == (features, min(count, features))
    assert np.ptp(sizes) <= 1


def test_a_targeted_size_is_never_passed():
    assert block_sizes(10, None, 4).tolist() == [4, 3, 3]
    assert block_sizes(1001, None, None).tolist() == [334, 334, 333]


def test_copies_are_found_wherever_they_stand(rng):
    a, b = rng.normal(size=(2, 9))
    rows = np.array([a, b, -a, a, b + 1e-6])
    assert distinct_rows(rows, mirrored=True).tolist() == [0, 1, 4]
    assert distinct_rows(rows, mirrored=False).tolist() == [0, 1, 2, 4]
