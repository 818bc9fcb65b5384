import itertools

import networkx as nx
import pytest
from matplotlib.figure import Figure

import fieldnet as fn


@pytest.mark.parametrize(("nodes", "steps"), [(3, 4), (12, 10), (70, 3), (3, 60)])
def test_an_unfolded_network_is_drawn_in_stages_with_no_labels_overlapping(nodes, steps):
    unfolded = fn.random_network(5, nodes, 2, width=1).unfold(steps)
    ax = fn.plot_network(unfolded, Figure(layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    labels = [
        *ax.get_xticklabels(),
        *ax.get_yticklabels(),
        *ax.texts,
        ax.xaxis.label,
        ax.get_legend(),
    ]
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert len(ax.get_yticklabels()) >= min(nodes, 15)
    assert all(end[0] - start[0] in (1, -1) for start, end in ax.collections[0].get_segments())


def test_loads_colour_the_links_in_use():
    network = fn.WiredNetwork(nx.path_graph(3), senders=[2], receiver=0)
    ax = fn.plot_network(network, Figure().subplots(), loads={(2, 1): 1, (1, 0): 0.5, (0, 1): 0})
    assert ax.collections[2].get_array().tolist() == [0.5, 1]
    with pytest.raises(fn.InputError, match=r"got \(0, 2\)"):
        fn.plot_network(network, Figure().subplots(), loads={(0, 2): 1})


def test_a_layered_network_has_a_column_for_each_layer():
    network = fn.layered_network(7, [4, 3, 3])
    ax = fn.plot_network(network, Figure().subplots())
    places = {text.get_text(): tuple(text.xy) for text in ax.texts}
    assert [places[str(node)][0] for node in network.nodes] == [node[0] for node in network.nodes]
    assert len(set(places.values())) == len(network.nodes)
