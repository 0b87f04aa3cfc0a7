import numpy as np
from scipy.spatial.distance import cdist

from mct_engine.neighbours.graph import Graph, nearest


def blobs(sizes, apart=30):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return np.random.default_rng(0).normal(size=(len(labels), 3)) + apart * labels[:, None], labels


def test_the_nearest_are_those_of_a_full_sort_even_far_from_the_origin():
    random = np.random.default_rng(0)
    queries, targets = random.normal(1e6, 1, (300, 5)), random.normal(1e6, 1, (200, 5))
    assert (nearest(queries, targets, 4) == cdist(queries, targets).argsort(axis=1)[:, :4]).all()


def test_equal_separate_clusters_have_the_textbook_modularity():
    vectors, labels = blobs([100] * 4)
    graph = Graph(vectors, 5)
    assert abs(graph.modularity(labels) - 0.75) < 0.01
    assert abs(graph.modularity(np.random.default_rng(0).permutation(labels))) < 0.05


def test_eigenvectors_tell_the_pieces_of_a_broken_graph_apart():
    vectors, labels = blobs([60, 100, 140])
    rows = Graph(vectors, 8).eigenvectors(3, np.random.default_rng(0))
    assert ((rows @ rows.T > 0.7) == (labels[:, None] == labels)).all()


def test_diffusion_mends_stray_labels_but_empties_no_cluster():
    vectors, labels = blobs([50, 50])
    strays = labels.copy()
    strays[[3, 70]] = 1 - strays[[3, 70]]
    assert (Graph(vectors, 8).diffuse(strays, 2) == labels).all()
    strays[10] = 2
    assert set(Graph(vectors, 8).diffuse(strays, 3)) == {0, 1, 2}
