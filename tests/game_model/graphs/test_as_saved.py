"""Graphs as other programs save them. Each is read rightly or refused, and following a refusal's advice reads it."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from game_model import Graph, InputError


def edges_by_name(graph):
    return {frozenset(map(str, edge)) for edge in graph.names[graph.edges].tolist()}


@pytest.fixture
def read(tmp_path):
    def call(text, name="g", **options):
        (tmp_path / name).write_text(text)
        return Graph.read(tmp_path / name, **options)

    return call


def as_r_writes(frame, file, separator, row_names):
    """write.csv has an empty title over the rows' names, and write.table has none."""

    def quoted(value):
        return f'"{value}"' if isinstance(value, str) else str(value)

    header = ['""'] * (row_names and separator == ",") + [f'"{title}"' for title in frame.columns]
    names = range(1, len(frame) + 1) if isinstance(frame.index, pd.RangeIndex) else frame.index
    body = [
        [f'"{name}"'] * row_names + list(map(quoted, row))
        for name, row in zip(names, frame.values.tolist(), strict=True)
    ]
    file.write_text("".join(separator.join(row) + "\n" for row in [header, *body]))


def edges(graph, *titles):
    return pd.DataFrame(list(graph.edges), columns=titles or ("source", "target"))


def matrix(graph):
    return nx.to_pandas_adjacency(graph, dtype=int).set_axis(pd.Index(list(graph), dtype=object))


def melted(graph):
    return matrix(graph).stack().rename_axis(["from", "to"]).reset_index(name="weight")


# These must be read.
WRITERS = {
    "adjlist": nx.write_adjlist,
    "multiline adjlist": nx.write_multiline_adjlist,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "edge list": nx.write_edgelist,
    "printed list": lambda graph, file: file.write_text(str(list(graph.edges))),
    "printed tuples": lambda graph, file: file.write_text("\n".join(map(str, graph.edges(data=True)))),
    "to_csv": lambda graph, file: edges(graph).to_csv(file),
    "to_csv with no titles": lambda graph, file: edges(graph, 0, 1).to_csv(file),
    "to_csv of a matrix": lambda graph, file: matrix(graph).to_csv(file),
    "to_csv of truths": lambda graph, file: matrix(graph).astype(bool).to_csv(file, sep=";"),
    "to_csv of a matrix alone": lambda graph, file: matrix(graph).to_csv(file, index=False),
    "a melted matrix": lambda graph, file: melted(graph).to_csv(file, index=False),
    "to_excel": lambda graph, file: edges(graph).to_excel(file.open("wb", buffering=0), engine="openpyxl"),
    "to_excel of a matrix": lambda graph, file: matrix(graph).to_excel(file.open("wb", buffering=0), engine="openpyxl"),
    "write.csv": lambda graph, file: as_r_writes(edges(graph, "V1", "V2"), file, ",", True),
    "write.table": lambda graph, file: as_r_writes(edges(graph, "from", "to"), file, " ", True),
    "write.table with no titles": lambda graph, file: as_r_writes(edges(graph, "V1", "V2"), file, "\t", True),
    "write.csv of a matrix": lambda graph, file: as_r_writes(matrix(graph), file, ",", True),
    "write.table of a matrix": lambda graph, file: as_r_writes(matrix(graph), file, " ", True),
}
# These may be refused, and then the advice that fits them is among that given.
DOUBTFUL = {
    "no header": (lambda graph, file: edges(graph).to_csv(file, header=False), "2,3"),
    "a time first": (lambda graph, file: edges(graph, "i", "j").rename_axis("t").to_csv(file), "2,3"),
    "a year after": (lambda graph, file: edges(graph).assign(year=2020).to_csv(file, index=False), "1,2"),
    "truths": (
        lambda g, file: melted(g).astype({"weight": bool}).set_axis(["from", "to", "met"], axis=1).to_csv(file),
        "2,3,4",
    ),
    "all pairs": (lambda graph, file: melted(graph).to_csv(file, index=False, header=False, sep=" "), "1,2,3"),
}


def drawn(seed, nodes, naming):
    graph = nx.connected_watts_strogatz_graph(nodes, 2 + 2 * (nodes > 5), 0.5, seed=seed)
    names = np.random.default_rng(seed).permutation(nodes).tolist()
    return nx.relabel_nodes(graph, lambda node: naming(names[node]))


NAMINGS = st.sampled_from([int, lambda node: node + 1, lambda node: 7 * node + 100, "n{}".format])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(4, 12), NAMINGS)
@pytest.mark.parametrize("form", WRITERS)
def test_a_random_graph_is_read_rightly(tmp_path_factory, form, seed, nodes, naming):
    graph, file = drawn(seed, nodes, naming), tmp_path_factory.getbasetemp() / "saved"
    WRITERS[form](graph, file)
    try:
        found = Graph.read(file)
    except InputError as error:  # as where the first edge of a list has the numbers of its nodes and edges
        assert "has two readings: its first line is" in str(error)
    else:
        assert (found.nodes, edges_by_name(found)) == (nodes, {frozenset(map(str, edge)) for edge in graph.edges})


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(6, 12), NAMINGS)
@pytest.mark.parametrize("form", DOUBTFUL)
def test_the_advice_leads_to_the_graph(tmp_path_factory, form, seed, nodes, naming):
    (write, columns), graph, file = DOUBTFUL[form], drawn(seed, nodes, naming), tmp_path_factory.getbasetemp() / "saved"
    write(graph, file)
    with pytest.raises(InputError, match="--columns") as refusal:
        Graph.read(file)
    assert columns in re.findall(r"\d(?:,\d)+", str(refusal.value)) and "ignore" not in str(refusal.value)
    assert edges_by_name(Graph.read(file, columns=columns)) == {frozenset(map(str, edge)) for edge in graph.edges}


@pytest.mark.parametrize(
    ("text", "nodes", "joined"),
    [
        ("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n", 4, "1-3 1-4 2-3"),
        ("Who lends to whom\n2024,\nsource,target\n1,2\n2,3\n", 3, "1-2 2-3"),
        ("source,target\na,b\nsource,target\nb,c\n", 3, "a-b b-c"),
        ("u v\n1 2\nu v\n2 3\n", 3, "1-2 2-3"),
        ("%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n", 4, "1-2 2-3"),
        ("*Vertices 4\n*Arcs\n*Edges\n1 2 1\n*Edgeslist\n2 3 4\n", 4, "1-2 2-3 2-4"),
        ('*Vertices 3\n1 "a b" 0.1\n2 c\n3 d\n*Matrix\n0 1 0\n1 0 0\n0 0 0\n', 3, None),
        (",a,b,c\nc,,1,\na,,1\nb,1,,1\n", 3, "a-b b-c"),
        ("from,to,kind\na,b,kin\nb,c,friend\n", 3, "a-b b-c"),
    ],
)
def test_other_files(text, nodes, joined, read):
    graph = read(text)
    expected = {frozenset(edge.split("-")) for edge in joined.split()} if joined else {frozenset(["a b", "c"])}
    assert (graph.nodes, edges_by_name(graph)) == (nodes, expected)


def test_an_adjacency_list_is_known_by_its_ending_as_the_advice_says(read):
    text = "ana bo cy\nbo cy\ncy di\ndi\ned\n"
    with pytest.raises(InputError, match=r"the ending \.adjlist"):
        read(text)
    assert read(text, "g.adjlist").degrees.tolist() == [2, 2, 3, 1, 0]


GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
ONE_EDGE = '<graph edgedefault="undirected"><node id="a">{}</node><node id="b"/><edge source="a" target="b"/></graph>'


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (GRAPHML.format(ONE_EDGE.format("") * 2), {}, "several graphs"),
        (GRAPHML.format(ONE_EDGE.format(ONE_EDGE.format(""))), {}, "within a node"),
        (GRAPHML.format(ONE_EDGE.format("")), {"columns": "1,2"}, "belongs to an edge list"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3"),
        (",x,y,z,w\na,0,1,1,0\nb,1,0,0,1\n", {}, "no adjacency matrix"),
        ("(0, 0) (0, 1)\n(0, 0) (1, 0)\n", {"ignore_weights": True}, "brackets|two readings"),
        ("a,b,w\n1,2,3\n", {"columns": "a,c"}, "not the title"),
        ("1,2,3\n", {"columns": (0, 1)}, "counts from 1"),
        ("1,2,3\n", {"columns": "2,2"}, "twice"),
        ("1,2,3\n", {"columns": 2}, "must name the two columns"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_what_is_not_fully_recognised_is_refused(text, options, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_columns_in_a_flag_and_a_study(cli, tmp_path):
    (tmp_path / "g.dat").write_text("100 11 12\n100 13 14\n120 12 13\n")
    status, out, _ = cli("fixation --game stag-hunt --layers 1 --graph g.dat --columns 2,3 --json")
    assert status == 0 and '"node": [11, 12, 13, 14]' in out
    (tmp_path / "s.toml").write_text('game = "stag-hunt"\ngraph = "g.dat"\ncolumns = [2, 3]\nreplicas = 0\nout = "a"')
    assert cli("sweep --study s.toml")[0] == cli("sweep --study a/study.toml")[0] == 0


def test_a_dense_regular_graph_is_drawn_and_a_seed_keeps_its_graph():
    assert set(Graph.family("regular:100,90").degrees) == {90}
    assert Graph.family("regular:20,16").edges.tolist() == Graph(nx.random_regular_graph(16, 20, 1)).edges.tolist()
