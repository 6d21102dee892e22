"""Graphs as users hold them."""

import bz2
import gzip

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from game_model import Graph, InputError

PAW = [[0, 1], [0, 2], [1, 2], [2, 3]]
ANIMALS = ["fox", "owl", "hare", "elk"]


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        return Graph.read(tmp_path / "g", **options)

    return call


def by_name(graph):
    return {frozenset(edge) for edge in graph.names[graph.edges].tolist()}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0 1\n0 2\n1 2\n2 3\n", [0, 1, 2, 3]),
        ("# a comment\n% another\n\n1\t2\n  1\t3 # why\n2\t3\r\n3\t4\n4\t3", [1, 2, 3, 4]),
        ("\ufeffu,v\n0,1\n0,2\n1,2\n2,3\n,\n", [0, 1, 2, 3]),
        ("0, 1,\n0, 2,\n1, 2,\n2, 3,\n", [0, 1, 2, 3]),
        (",source,target\n0,0,1\n1,0,2\n2,1,2\n3,2,3\n", [0, 1, 2, 3]),
        ("0 1 {}\n0 2 {'colour': 'red', 'weight': 1.0}\n1 2 {}\n2 3 {}\n", [0, 1, 2, 3]),
        ("0.0e+00 1.0e+00\n0.0e+00 2.0e+00\n1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n", [0, 1, 2, 3]),
        ("10  20 1\n10\t30 1\n20 30 1.0\n30 400 1\n", [10, 20, 30, 400]),
        ("99998 99999\n99998 1e+05\n99999 100000\n1e+05 100001\n", [99998, 99999, 100000, 100001]),
        ("1 2\n1 9007199254740992\n2 9007199254740992\n9007199254740992 9007199254740993.0\n",
         ["1", "2", "9007199254740992", "9007199254740993.0"]),
        ("0 -- 1\n0 -- 2\n1 -- 2\n2 -- 3\n", [0, 1, 2, 3]),
        ("0-1\n0-2\n1-2\n2-3\n", [0, 1, 2, 3]),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", [0, 1, 2, 3]),
        ("07 7\n07 8\n7 8\n8 9\n", ["07", "7", "8", "9"]),
        ("fox owl\nfox hare\nowl hare\nhare elk\n", ANIMALS),
        ("From;To\nfox;owl\nfox;hare\nowl;hare\nhare;elk\n", ANIMALS),
        ("Source,Target,Type,Id,Label,Weight\nfox,owl,Undirected,0,,1\nfox,hare,Undirected,1,,1\n"
         "owl,hare,Undirected,2,,1\nhare,elk,Undirected,3,,1\n", ANIMALS),
        ("sep=,\ntarget,source\nfox,owl\nfox,hare\nowl,hare\nhare,elk\n", ANIMALS),
        ("node1 node2\nnode1 NA\nnode2 NA\nNA null\n", ["node1", "node2", "NA", "null"]),
        ("a b|c d\na b|e f\nc d|e f\ne f|g h\n", ["a b", "c d", "e f", "g h"]),
        ('"a, b",c\n"a, b",é\nc,é\né,=1\n', ["a, b", "c", "é", "=1"]),
        ("source\ttarget\na\tb\na\tc d\nb\tc d\nc d\te\n", ["a", "b", "c d", "e"]),
        ("a, b\tc\na, b\td\nc\td\nd\te\n", ["a, b", "c", "d", "e"]),
    ],
)  # fmt: skip
def test_an_edge_list_as_people_write_it(text, names, read):
    for content in (text, gzip.compress(text.encode()), bz2.compress(text.encode()), text.encode("utf-16")):
        graph = read(content)
        assert (graph.edges.tolist(), graph.names.tolist()) == (PAW, names)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("4 3\n1 2\n2 3\n3 4\n", "two readings.*counts 4 nodes and 3 edges.*edge between 4 and 3"),
        ("giver taker\nfox owl\nowl elk\nelk fox\n", "two readings.*names the columns.*'giver' and 'taker'"),
        ("a,b;c\nd,e;f\n", "two readings.*commas.*semicolons"),
        ("0 1\n1 2\n3\n2 0\n", "line 3"),
        ("0 1\n1 2\n" * 1500 + "3\n", "line 3001"),
        ("0,1\n1,2\n" * 1500 + "3,4,5\n", "line 3001"),
        ("0 1\n1 2\n" * 1500 + "3 4 5\n", "line 3001"),
        ("0 1 0.5\n1 2 1\n", "weights.*0.5"),
        ("0 1\n1 2\nNaN 2\n", "'NaN' in place of a node"),
        ("0,1\n#N/A,2\n1,2\n", "'#N/A' in place of a node"),
        ("fox,#owl\n#owl,elk\n", "two readings.*comment"),
        ("# nothing\n", "no edge"),
        ("source,target\n", "no edge"),
        ("1 1\n", "no edge"),
        ("graph G {\n a -- b\n}\n", "not an edge list"),
        (b"1 caf\xe9\n", "UTF-8"),
        (b"\x89PNG\0\0", "UTF-8"),
        (gzip.compress(b"0 1\n" * 99, mtime=0)[:-9], "cannot be read"),
        ("<graphml><graph><node", "GraphML"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "GML"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n", "Matrix Market"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n999999999999 999999999999 1\n2 1\n", "past the limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_that_is_broken_or_has_two_readings_is_refused(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_names_that_may_be_slips_get_a_notice(read, caplog):
    assert read("fox owl\nowl FOX\nfox elk\n").nodes == 4 and "'fox' and 'FOX'" in caplog.text
    assert read("0 1\n1 2\n2 l\n").nodes == 4 and "but one 'l'" in caplog.text


def test_the_advice_of_a_refusal_works(read):
    assert read("#4 3\n1 2\n2 3\n3 4\n").edges.tolist() == read("source target\n4 3\n1 2\n2 3\n3 4\n").edges.tolist()
    assert read("source target\ngiver taker\nfox owl\nowl elk\n").nodes == 5
    assert read("0 1 0.5\n1 2 1\n", ignore_weights=True).edges.tolist() == [[0, 1], [1, 2]]
    assert read("a -> b\nb -> c\n", ignore_directions=True).edges.tolist() == [[0, 1], [1, 2]]


@given(st.integers(0, 10**6), st.sampled_from([" ", ",", "\t", ";"]), st.booleans())
def test_every_form_of_a_random_graph_is_that_graph(tmp_path_factory, seed, separator, named):
    drawn, file = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed), tmp_path_factory.getbasetemp() / "g"
    matrix = nx.to_scipy_sparse_array(drawn)
    for form in (matrix, sparse.coo_matrix(matrix), matrix.toarray(), list(drawn.edges), nx.MultiGraph(drawn)):
        assert by_name(Graph(form)) == set(map(frozenset, drawn.edges))
    with file.open("wb") as opened:
        scipy.io.mmwrite(opened, matrix)
    assert Graph.read(file).edges.tolist() == Graph(drawn).edges.tolist()
    drawn = nx.relabel_nodes(drawn, lambda node: f"n{node}" if named else 3 * node + 1)
    for write in (nx.write_graphml, nx.write_gml, lambda *given: nx.write_edgelist(*given, delimiter=separator)):
        write(drawn, file)
        assert by_name(Graph.read(file)) == set(map(frozenset, drawn.edges)) == by_name(Graph(drawn))


def test_loops_and_lone_nodes_get_a_notice(caplog):
    graph = Graph([(1, 2), (2, 1), (2, 2), (2, 3)])
    assert graph.edges.tolist() == [[1, 2], [2, 3]] and graph.degrees.tolist() == [0, 1, 2, 1]
    assert "1 self-loop" in caplog.text and "1 node with no neighbour, such as node 0" in caplog.text


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        (sparse.eye_array(3, 4), "square"),
        (np.array(PAW).T, "transpose"),
        ([(0, 1.5)], "1.5 is not"),
        ([(0, -1)], "-1 is not"),
        ([(0, np.nan)], "nan is not"),
        ([(0, 10**12)], "past the limit"),
        ([("a", "b")], "NetworkX"),
        ("ring:10", "Graph.family"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_bad_graphs_are_refused(edges, cause):
    with pytest.raises(InputError, match=cause):
        Graph(edges)


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("ring:9", nx.cycle_graph(9)),
        ("ring:9,4", nx.circulant_graph(9, [1, 2])),
        ("Star:9", nx.star_graph(8)),
        ("complete:5", nx.complete_graph(5)),
        ("triangular:3", nx.complete_multipartite_graph(3, 3, 3)),
        ("regular:10,3", nx.random_regular_graph(3, 10, 1)),
        ("erdos-renyi:12,1/2", nx.fast_gnp_random_graph(12, 0.5, 1)),
        ("watts-strogatz:12,4,0.2", nx.watts_strogatz_graph(12, 4, 0.2, 1)),
        ("barabasi_albert:1e1,2", nx.barabasi_albert_graph(10, 2, 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_families(name, same):
    assert nx.is_isomorphic(nx.Graph(Graph.family(name).edges.tolist()), same)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rnig:5", "Did you mean ring"),
        ("regular:10", "regular:N,k"),
        ("regular:5,3", "must be even"),
        ("watts-strogatz:10,3,0.1", "odd"),
        ("erdos-renyi:101,4", "4/100"),
        ("complete:1000000", "past the limit"),
        ("barabasi-albert:1e12,2", "past the limit"),
    ],
)
def test_a_bad_family_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        Graph.family(name)


@pytest.mark.parametrize("twin", ["01", "1e0"])
def test_a_number_that_is_written_in_two_ways_gets_a_notice(twin, read, caplog):
    assert read(f"1 2\n2 3\n3 {twin}\n1 3\n").nodes == 4
    assert "look alike" in caplog.text
