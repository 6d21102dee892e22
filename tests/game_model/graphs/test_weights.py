"""Weights and directions, as files and programs give them."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import snowdrift as sd

ARCS = {("a", "b"): 2.0, ("b", "c"): 0.5, ("c", "a"): 1.0}
BOTH_WAYS = ARCS | {(v, u): weight for (u, v), weight in ARCS.items()}
EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (3, 1)]
WEIGHTS = [2, 1, 0.5, 3, 1, 1.5, 1]
GAME = sd.Game([[1, 0.6], [1.4, 0]])


def arcs_of(graph):
    found = dict(zip(map(tuple, graph.names[graph.edges].tolist()), graph.weights.tolist(), strict=True))
    return found if graph.directed else found | {(v, u): weight for (u, v), weight in found.items()}


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (tmp_path / "g").write_text(text)
        return sd.Graph.read(tmp_path / "g", **options)

    return call


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("source,target,weight\na,b,2\nb,c,0.5\nc,a,1\n", {}, BOTH_WAYS),
        ("source,target,weight\na,b,2\nb,c,0.5\nc,a,1\nb,a,2\n", {}, BOTH_WAYS),
        ("source,target,weight\na,b,2\nb,c,0.5\nc,a,1\nb,a,0\n", {"directed": True}, ARCS),
        ("target,source,weight\nb,a,2\nc,b,0.5\na,c,1\n", {"directed": True}, ARCS),
        ("from;to;strength\na;b;2\nb;c;0,5\nc;a;1\n", {}, BOTH_WAYS),
        ("w,y,x\n2,b,a\n0.5,c,b\n1,a,c\n", {"columns": "x,y,w", "directed": True}, ARCS),
        ("# Directed\na b 2\nb c 5e-1\nc a 1\n", {"columns": "1,2,3"}, ARCS),
        ("a b {'weight': 2}\nb c {'x': 1, 'weight': np.float64(0.5)}\nc a {}\n", {}, BOTH_WAYS),
        ("[('a', 'b', {'weight': 2}), ('b', 'c', {'weight': 0.5}), ('c', 'a', {})]", {}, BOTH_WAYS),
        ("a -> b\nb -> c\nc -> a\n", {}, dict.fromkeys(ARCS, 1)),
        ("Source,Target,Type,Weight\na,b,Directed,2\nb,c,Directed,0.5\nc,a,Undirected,1\n", {}, ARCS | {("a", "c"): 1}),
        (",a,b,c\na,0,2,0\nb,0,0,0.5\nc,1,0,0\n", {}, ARCS),
        ('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2 2\n2 3 0.5\n*Edges\n3 1\n', {}, ARCS | {("a", "c"): 1}),
        ("source,target,weight\na,b,2\nb,c,-1\nc,a,1\n", {"ignore_weights": True}, dict.fromkeys(BOTH_WAYS, 1)),
        (",a,b,c\na,0,2,0\nb,0,0,0.5\nc,1,0,0\n", {"ignore_directions": True}, BOTH_WAYS),
    ],
)
def test_a_file_keeps_its_weights_and_directions(read, text, options, expected):
    assert arcs_of(read(text, **options)) == expected


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
@pytest.mark.parametrize(("kind", "expected"), [(nx.DiGraph, ARCS), (nx.Graph, BOTH_WAYS)])
def test_what_networkx_writes_is_read_whole(write, kind, expected, tmp_path):
    graph = kind([(*ends, {"weight": weight}) for ends, weight in ARCS.items()])
    write(graph, tmp_path / "g")
    assert arcs_of(sd.Graph(graph)) == arcs_of(sd.Graph.read(tmp_path / "g")) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("source,target,weight\na,b,2\nb,c,-1\n", {}, "weight -1 between 'b' and 'c', which is negative"),
        ("source,target,weight\na,b,2\nb,a,3\n", {}, "twice, with the weights 2 and 3.*--directed"),
        ("source,target,weight\na,b,2\nb,c,\n", {}, "an empty cell"),
        ("source,target,weight\na,b,2\nb,c,high\n", {}, "high, which is no number"),
        ('source,target,weight\na,b,"1,200"\nb,c,900\n', {}, "two readings"),
        ("a -> b\nb <- c\n", {}, "joins its nodes by -> and <-"),
        ("head,tail\na,b\nb,c\n", {"directed": True}, "two readings"),
        ("from,to\na,b\n", {"directed": True, "ignore_directions": True}, "opposite"),
    ],
)
def test_what_has_no_one_meaning_is_refused(read, text, options, cause):
    with pytest.raises(sd.InputError, match=cause):
        read(text, **options)


def test_half_a_matrix_gets_a_notice(caplog):
    assert sd.Graph(sparse.triu(nx.to_scipy_sparse_array(nx.cycle_graph(4)))).directed
    assert "one side of its diagonal" in caplog.text


@pytest.mark.parametrize(
    ("directed", "expected"), [(False, [0.073143, 0.383058, 0.055548]), (True, [0.091062, 0.202322, 0.543085])]
)
def test_the_solver_has_the_reference_values(directed, expected):
    graph = sd.Graph(EDGES, weights=WEIGHTS, directed=directed, payoff="sum")
    rules = sd.Fermi(1), sd.Moran(1, order="death-birth"), sd.Moran(1)
    found = [sd.fixation(GAME, sd.Counts([1, 4]), graph=graph, rule=rule).probability[0] for rule in rules]
    assert found == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(("payoff", "expected"), [("mean", 0.016355), ("sum", 5.2162e-6)])
def test_groups_on_the_kite_have_the_reference_values(payoff, expected, caplog):
    game = sd.Game.from_group(lambda own, counts: 3 * counts[0] / counts.sum() - (own == 0), ["C", "D"], size=5)
    graph = sd.Graph(nx.krackhardt_kite_graph(), payoff=payoff)
    found = sd.fixation(game, sd.Counts([3, 7]), graph=graph, rule=sd.Fermi(1)).probability[0]
    assert found == pytest.approx(expected, rel=2e-5)
    assert "size 5 plays no part on this graph" in caplog.text and "2 to 7 members" in caplog.text


@pytest.mark.parametrize("weight", [1, 0.3])
@pytest.mark.parametrize("rule", [None, "best", sd.Fermi(2), sd.Moran(2), sd.Moran(2, order="death-birth")])
def test_equal_weights_are_no_weights(rule, weight):
    graphs = sd.Graph(EDGES), sd.Graph(EDGES, weights=[weight] * 7)
    plain, weighted = (sd.fixation(GAME, graph=graph, rule=rule).probability.values for graph in graphs)
    assert weighted == pytest.approx(plain, abs=1e-12)


@pytest.mark.parametrize("intensity", [1, 2000])
def test_two_sources_keep_a_follower_changing(intensity):
    graph = sd.Graph([(0, 2), (1, 2)], directed=True)
    solved = sd.fixation(GAME, np.uint8([0, 1, 0]), graph=graph, rule=sd.Fermi(intensity))
    assert solved.probability.sel(outcome="unresolved") == 1


def test_a_sweep_stores_them_and_replays(cli, tmp_path):
    (tmp_path / "g.csv").write_text(
        "from,to,w\n" + "".join(f"{u},{v},{w}\n" for (u, v), w in zip(EDGES, WEIGHTS, strict=True))
    )
    common = "--replicas 3 --max-mcs 4 --backend numpy --no-ode --seed 1"
    assert (
        cli(f"sweep --game snowdrift --r 0.2,0.6 --graph g.csv --columns from,to,w --directed {common} --out a")[0] == 0
    )
    assert cli("sweep --study a/study.toml --out b")[0] == 0
    first, second = (sd.open_result(tmp_path / name) for name in "ab")
    assert first.equals(second) and sorted(first.edge_weight.values) == sorted(WEIGHTS)
    assert arcs_of(sd.Graph.read(tmp_path / "a/study.graph.npz")) == dict(zip(EDGES, WEIGHTS, strict=True))


class Listener(sd.Agent):
    heard: float
    strength: float

    def step(self):
        self.heard = self.random_neighbour().index
        self.strength = sum(weight * other.index for other, weight in self.edges)


class InTurn(sd.World):
    def step(self):
        for agent in self.agents:
            agent.step()


@pytest.mark.parametrize("backend", ["cpu", "python"])
def test_an_agent_model_sees_them(backend):
    graph = sd.Graph([(1, 0), (2, 0), (3, 0), (0, 3)], weights=[1, 2, 5, 4], directed=True)
    runs = sd.simulate(
        sd.AgentModel(Listener, InTurn), graph=graph, replicas=2000, max_mcs=1, snapshots=[1], seed=1, backend=backend
    )
    assert runs.snapshot_strength.values[0, 0].tolist() == [20, 0, 0, 0]
    heard = runs.snapshot_heard.values[:, 0].astype(int)
    assert (heard[:, 1:] == [1, 2, 0]).all()
    assert np.bincount(heard[:, 0]) / 2000 == pytest.approx([0, 1 / 8, 2 / 8, 5 / 8], abs=4.5 * np.sqrt(0.25 / 2000))
