"""The same network, as graph tools, generators and people write it."""

import io
import json
import warnings

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldnet as fn

LINKS = [(1, 2, 5), (2, 3, 7), (3, 1, 9), (3, 4, 6), (4, 5, 8)]
CITIES = dict(enumerate(["Lyon", "Bern", "Graz", "Oslo", "Riga"], 1))
NETWORK = nx.Graph([(u, v, {"capacity": c}) for u, v, c in LINKS])
MATRIX = nx.to_numpy_array(NETWORK, weight="capacity", dtype=int).tolist()

pytestmark = pytest.mark.filterwarnings("ignore::fieldnet.FieldnetWarning")


def links(head, pattern, foot="", between="\n"):
    lines = (
        pattern.format(u=u, v=v, c=c, i=i, n=i + 1, U=CITIES[u], V=CITIES[v], u0=u - 1, v0=v - 1)
        for i, (u, v, c) in enumerate(LINKS)
    )
    return head + "\n" * bool(head) + between.join(lines) + "\n" + foot


def nodes(pattern):
    return "".join(pattern.format(n=n, i=n - 1, name=name) + "\n" for n, name in CITIES.items())


def matrix(head, pattern, between, zero="0"):
    lines = (
        pattern.format(n=n, name=CITIES[n], row=between.join(str(x or zero) for x in row))
        for n, row in enumerate(MATRIX, 1)
    )
    return head + "\n".join(lines) + "\n"


WITH_CAPACITIES = {
    "counting ids in unknown words": links("Tunnus;Alku;Loppu;Kaista", "10{n};{u};{v};{c}"),
    "counts and a flag": links("5 5 1", "{u} {v} {c}"),
    "counts, source and sink": links("5 5 1 5", "{u} {v} {c}"),
    "sparse triples": links("row,col,value", "{u},{v},{c}"),
    "numbered columns": links("0,1,2", "{U},{V},{c}"),
    "end mark": links("", "{u} {v} {c}", "0 0 0\n"),
    "branches": links("fbus,tbus,r,x,rateA", "{u},{v},0.01,0.2,{c}"),
    "id first": links("id;von;nach;Kapazität", "L{i};{U};{V};{c}"),
    "edge id": links("edge_id\tsite\tpeer\tMbps", "{n}\t{u}\t{v}\t{c}"),
    "ends by letter": links("circuit,A end,Z end,length_km,bandwidth", "{n},{U},{V},120,{c}"),
    "numbered ends": links("Index,Node 1,Node 2,Delay,Capacity (Gbps)", "{i},{u},{v},0.5,{c}"),
    "unknown words": links("tunnus,alku,loppu,capacity", "10{i},{u},{v},{c}"),
    "bare ids": links("", "e{i} {U} {V} {c}"),
    "bare numbered ids": links("", "10{i},{u},{v},{c}"),
    "bare index": links("", "{i},{u0},{v0},{c}"),
    "frame": links(",0,1,2", "{i},{u},{v},{c}"),
    "write.csv": links('"","from","to","weight"', '"{n}","{U}","{V}",{c}'),
    "write.table": links('"from" "to" "weight"', '"{n}" "{U}" "{V}" {c}'),
    "gephi": links("Source;Target;Type;Id;Label;Weight", "{u};{v};Undirected;{i};;{c}"),
    "units": links("Backbone\n\nfrom,to,capacity\n-,-,Mbit/s", "{U},{V},{c}", "Total,,35\n"),
    "commented": links("# from to delay capacity\n#9 8 1 1", "{u} {v} 0.25 {c}"),
    "konect": links("% sym posweighted\n% 5 5 5", "{u} {v} {c} 1700000{i}11"),
    "rocketfuel": links("", "{U},+EU{u} {V},+EU{v} {c}"),
    "quoted": links("", '"{U}, EU" "{V}, EU" {c}'),
    "spaces in names": links("", "New {U}\tNew {V}\t{c}"),
    "markdown": links("| from | to | capacity |\n|---|---|---|", "| {U} | {V} | {c} |"),
    "hyphens": links("", "{u}-{v} {c}"),
    "tuples": links("", "('{U}', '{V}', {c})"),
    "keyword": links("", "link {u} {v} {c}"),
    "savetxt": links("", "{u:.18e} {v:.18e} {c:.18e}"),
    "tntp": links("<END OF METADATA>\n~\tinit_node\tterm_node\tcapacity\t;", "\t{u}\t{v}\t{c}\t;"),
    "lgl": "# a\nb 5\nc 9\n# b\nc 7\n# c\nd 6\n# d\ne 8\n",
    "matrix with totals": matrix(
        "," + ",".join(CITIES.values()).upper() + "\n", "{name},{row}", ","
    )
    + "Total,14,12,22,14,8\n",
    "dashes": links("", "{U} - {V}: {c}"),
    "double dashes": links("", "{u} -- {v} {c}"),
    "both ways": links("", "{U} <-> {V} ({c})"),
    "mermaid": links("graph LR", "  n{u}[{U}] ---|{c}| n{v}"),
    "counts": links("5 5", "{u} {v} {c}"),
    "count": links("5", "{u0} {v0} {c}"),
    "two counts": links("5\n5", "{u0} {v0} {c}"),
    "counts with commas": links("5,5", "{U},{V},{c}"),
    "counts over sparse ids": links("5 5", "{u}0 {v}0 {c}"),
    "count over sparse ids": links("5", "{u}0 {v}0 {c}"),
    "an error for an id": links("link,a,b,capacity", "L{n},{u},{v},{c}").replace("L2", "#REF!"),
    "remarks": links("from,to,capacity,note", "{U},{V},{c},ok").replace("8,ok", "8,old; slow"),
    "columns from c0": links("c0,c1,c2", "{u},{v},{c}"),
    "numbered pair": links("lnk,x1,x2,cap", "{n},{u},{v},{c}"),
    "bidirectional": links("source,target,bidirectional,capacity", "{U},{V},yes,{c}"),
    "keywords": links(nodes("node {name}"), "link {U} {V} {c}"),
    "grid": links("", "(0, {u}) (0, {v}) {c}"),
    "grid with dicts": links("", "(0, {u}) (0, {v}) {{'capacity': {c}}}"),
    "matrix under ids": matrix("11,12,13,14,15\n", "{row}", ","),
    "matrix beside names": matrix("", "{name}\t{row}", "\t"),
    "printed array": str(np.array(MATRIX, float)),
    "json multigraph": json.dumps(nx.to_dict_of_dicts(nx.MultiGraph(NETWORK)), default=dict),
    "no banner": links("% made by hand\n5 5 5", "{u} {v} {c}"),
    "mtx": links("%%MatrixMarket matrix coordinate real symmetric\n%\n5 5 5", "{v} {u} {c}.0"),
    "pajek": links(
        "*Network x\n*vertices 5\n" + nodes('{n} "{name} X"') + "*Arcs\n*edges", "{u} {v} {c}"
    ),
    "pajek matrix": matrix("*Vertices 5\n*Matrix\n", "{row}", " "),
    "metis": "5 5 001\n2 5 3 9\n1 5 3 7\n1 9 2 7 4 6\n3 6 5 8\n4 8\n",
    "gdf": links(
        "nodedef>name VARCHAR,label VARCHAR\n"
        + nodes("s{n},'{name}'")
        + "edgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE",
        "s{u},s{v},{c}",
    ),
    "repetita": links(
        "NODES 5\nlabel x y\n"
        + nodes("{name} 0.0 1.0")
        + "\nEDGES 5\nlabel src dest weight bw delay",
        "edge_{i} {u0} {v0} 10 {c} 3",
    ),
    "ini": links("[nodes]\n" + nodes("{name}") + "[links]", "{U} {V} {c}"),
    "matrix": matrix("", "{row}", ","),
    "matrix under its size": matrix("5\n", "{row}", " "),
    "matrix with names": matrix(";" + ";".join(CITIES.values()) + "\n", "{name};{row}", ";", " "),
    "matrix with a corner": matrix("node,1,2,3,4,5\n", "{n},{row}", ","),
    "matrix with a header": matrix(" ".join(CITIES.values()) + "\n", "{row}", " ", "inf"),
    "printed matrix": matrix("   " + " ".join(CITIES.values()) + "\n", "{name} {row}", " "),
    "json matrix": json.dumps(MATRIX),
    "json triples": json.dumps(LINKS),
    "json dicts": json.dumps(nx.to_dict_of_dicts(NETWORK)),
    "json adjacency": json.dumps(nx.adjacency_data(NETWORK)),
    "cytoscape": json.dumps(nx.cytoscape_data(NETWORK)),
    "flat cytoscape": links(
        "[", '{{"data": {{"source": {u}, "target": {v}, "Capacity": {c}}}}}', "]", ","
    ),
    "graph format": links(
        '{"graph": {"directed": false, "edges": [',
        '{{"source": "{U}", "target": "{V}", "metadata": {{"capacity": {c}}}}}',
        "]}}",
        ",",
    ),
    "json lines": links("", '{{"src": {u}, "dst": {v}, "capacity": {c}}}'),
    "gexf": "\n".join(nx.generate_gexf(NETWORK)),
    "multiline": "\n".join(nx.generate_multiline_adjlist(NETWORK)),
    "numpy scalars": links("", "{u} {v} {{'capacity': np.float64({c}.0)}}"),
    "xgmml": links(
        '<graph directed="0">' + nodes('<node id="{n}" label="{name}"/>'),
        '<edge source="{u}" target="{v}"><att name="capacity" type="real" value="{c}"/></edge>',
        "</graph>",
    ),
}
WITHOUT = {
    "twin headings": links("id,side_a_device,side_a_name,side_b_device", "{n},{U},eth{i},{V}"),
    "bare interfaces": links("", "{U} eth{i} {V} eth{n}"),
    "dated": links("date,sender,recipient", "2024-03-0{n},{U},{V}"),
    "printed list": str([link[:2] for link in LINKS]),
    "matrix without spaces": "".join("".join("01"[x > 0] for x in row) + "\n" for row in MATRIX),
    "sif with lists": "1\tpp\t2\t3\n2\tpp\t3\n3\tpd\t4\n4\tpp\t5\n",
    "plain header": links("Device,Peer", "{U},{V}"),
    "foreign header": links("Lähde;Kohde", "{U};{V}"),
    "header over numbered names": links("left right", "sw{u} sw{v}"),
    "header over numbers": links("alku loppu", "{u} {v}"),
    "bare ids": links("", "e{i},{U},{V}"),
    "named ids": links("name,first,second", "e{i},{U},{V}"),
    "interfaces": links("Local Device,Local Port,Remote Device,Remote Port", "{U},1,{V},{n}"),
    "numbered header": links("V1,V2", "{U},{V}"),
    "commas in names": links("", "{U},+EU {V},+EU"),
    "distances": links("from,to,distance", "{U},{V},{c}00"),
    "signal": links("tx,rx,rssi", "{u},{v},-{c}0"),
    "relations": links("", "{u}|{v}|-1|bgp"),
    "times": links("", "{u} {v} 108204096{i}"),
    "sif": links("", "{U} pp {V}"),
    "hashtags": links("", "#{U},#{V}").replace("#Lyon", "Lyon").replace("#Graz", "Graz"),
    "colouring": links("c a graph\nc\np edge 5 5", "e {u} {v}"),
    "pace": links("p tw 5 5", "{u} {v}"),
    "tgf": links(nodes("{n} {name} centre") + "#", "{u} {v} a link"),
    "leda": links(
        "LEDA.GRAPH\nstring\nint\n-2\n5\n" + nodes("|{{{name}}}|") + "5", "{u} {v} 0 |{{{c}}}|"
    ),
    "pajek lists": "*Vertices 5\n*Edgeslist\n1 2 3\n3 2 4\n4 5\n",
    "metis": "% a graph\n5 5\n2 3\n1 3\n1 2 4\n3 5\n4\n",
    "adjlist": "#made by networkx\n" + "\n".join(nx.generate_adjlist(NETWORK)),
    "full lists": "1,2,3\n2,1,3\n3,1,2,4\n4,3,5\n5,4\n",
    "named lists": "Lyon Bern Graz\nBern Graz\nGraz Oslo\nOslo Riga\n",
    "colons": "1: 2, 3\n2: 3\n3: 4\n4: 5\n5:\n",
    "listed neighbours": 'node,neighbours\na,"b,c"\nb,c\nc,d\nd,e\n',
    "lists in one cell": "1\t2,3\n2\t1,3\n3\t1,2,4\n4\t3,5\n5\t4\n",
    "lists with semicolons": "node,neighbours\na,b;c\nb,c\nc,d\nd,e\n",
    "padded lists": "node,n1,n2,n3\nc,a,b,d\na,b,,\nd,e,,\n",
    "gspan": links("t # 0\n" + nodes("v {i} 7"), "e {u0} {v0} {c}"),
    "json lists": json.dumps(nx.to_dict_of_lists(NETWORK)),
    "vis": links('{"edges": [', '{{"id": "e{i}", "from": {u}, "to": {v}}}', "]}", ","),
    "savetxt": "\n".join(" ".join(f"{bool(x):.18e}" for x in row) for row in MATRIX),
}


def same_capacity(first, second):
    return first.get("capacity") == second.get("capacity")


@pytest.mark.parametrize("name", WITH_CAPACITIES)
def test_each_export_with_capacities(write, name):
    graph = fn.read_topology(write(WITH_CAPACITIES[name]))
    assert type(graph) is nx.Graph and nx.is_isomorphic(graph, NETWORK, edge_match=same_capacity)


@pytest.mark.parametrize("name", WITHOUT)
def test_each_export_without_capacities(write, name):
    graph = fn.read_topology(write(WITHOUT[name]))
    assert type(graph) is nx.Graph and nx.is_isomorphic(graph, NETWORK)
    assert not nx.get_edge_attributes(graph, "capacity")


@pytest.mark.parametrize(
    "text",
    [
        "a -> b\nb <-> c\n",
        "Source,Target,Type\na,b,Directed\nb,c,Undirected\n",
        "# Directed graph\na b\nb c\nc b\n",
        "*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n",
        "p sp 3 3\na 1 2 7\na 2 3 7\na 3 2 7\n",
        "0 1 0\n0 0 1\n0 1 0\n",
        "digraph { a -> b; b -> c [dir=both] }",
        '{"edges": [{"from": 1, "to": 2, "arrows": "to"}, {"from": 2, "to": 3}]}',
        '<gexf><graph><edges><edge source="a" target="b" type="directed"/>'
        '<edge source="b" target="c"/></edges></graph></gexf>',
        '<graphml><graph edgedefault="undirected"><edge source="a" target="b" directed="true"/>'
        '<edge source="b" target="c"/></graph></graphml>',
    ],
)
def test_one_way_links_beside_two_way_ones(write, text):
    graph = fn.read_topology(write(text))
    assert type(graph) is nx.DiGraph and graph.size("capacity") == 3
    assert nx.is_isomorphic(graph, nx.DiGraph([(0, 1), (1, 2), (2, 1)]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2\n2 3 4 5\n3 1\n1 4\n", "line 2: has 4 cells.*format="),
        ("1 2 5\n2 3 -40\n", "line 2: -40 is no capacity.*format="),
        ("from,to,capacity\n1,2,-1\n", "line 2: the capacity -1 is negative"),
        ("4 9\n1 2 5\n2 3 5\n3 4 5\n", "line 1: 4 9 looks like a line of counts"),
        ("3 2\n1 2\n2 3\n", "line 1: 3 2 could be a link.*format="),
        ("a b\n*Triangles\nb c\n", "line 2.*section"),
        ("dl n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", "format="),
        ("1 2 3 4 5 6 7 8\n2 3 4 5 6 7 8 9\n", "8 columns and no header"),
        ("time,a,b\n10:00,20.5,41\n10:01,21.5,42\n", "format="),
        ("id,x,y\n1,0,0\n2,3,4\n", "positions.*reach="),
        ("p max 3 2\na 1 2 5\n", "announces 2 links, and holds 1"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: names a node past the 2"),
        ("*Vertices 2000000000\n", "limit"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 3 1\n", "square"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "line 3"),
        ("graph {\n a -- b\n c -- [x] }", "line 3: is not valid DOT"),
        ("graph " + "{" * 500 + "}" * 500, "nesting"),
        ("nodes:\n  - a\n  - b\nlinks:\n  - [a, b]\n", "YAML"),
        ("1 0 1 0\n1 1 0 0\n0 1 1 1\n0 0 0 1\n0 0 0 1\n", "incidence"),
        (",a,b,c\na,0,1,2\nb,1,0,?!\nc,2,1,0\n", "no number"),
        ("switch,uplinks\na,b;c\nb,c\nc,d\n", "line 1.*another separator"),
        ("a, EU -> b, EU\nb, EU -> c, EU\n", "line 1.*arrow"),
        ("Router,Neighbor\n", "has no links"),
        ("<svg></svg>", "root <svg>"),
        ('{"name": "x", "size": 3}', "JSON without"),
    ],
)
def test_what_is_no_edge_list_is_refused_with_the_doubt(write, text, words):
    with pytest.raises(fn.InputError, match=words):
        fn.read_topology(write(text))


@pytest.mark.parametrize(
    "graph", [nx.complete_graph(4), nx.complete_graph(6), nx.wheel_graph(6), nx.petersen_graph()]
)
@pytest.mark.parametrize("name", ["{}", "7{}", "r{}"])
def test_dense_lists_are_no_matrices_and_links_may_be_counted_first(write, graph, name):
    graph = nx.relabel_nodes(graph, name.format)
    counts = f"{graph.number_of_edges()},{len(graph)}"
    for lines in (
        nx.generate_adjlist(graph, ","),
        (";".join([node, *graph[node]]) for node in graph),
        [counts, *map(",".join, graph.edges)],
    ):
        found = nx.relabel_nodes(fn.read_topology(write("\n".join(lines))), str)
        assert nx.utils.edges_equal(found.edges, graph.edges)


def test_counts_are_not_the_names_of_a_matrix(write):
    assert fn.read_topology(write("4;3\n1;3;4\n1;2;16\n0;1;3\n")).size("capacity") == 23


def test_networkx_stamps_its_adjacency_lists(write):
    graph = nx.DiGraph([(1, 2), (2, 3), (2, 4), (3, 1), (4, 3)])
    nx.write_adjlist(graph, path := write(""))
    assert nx.utils.edges_equal(fn.read_topology(path, directed=True).edges, graph.edges)


@pytest.mark.parametrize(
    ("text", "name", "size"),
    [
        ("3 2\n1 2\n2 3\n", "edgelist", (3, 3)),
        ("3 2\n1 2\n2 3\n", "counted", (3, 2)),
        ("1 2 3\n2 3 4\n", "adjlist", (4, 4)),
        ("1 2 3\n2 3 4\n", "Edge list", (3, 2)),
        ("0 2\n2 0\n", "matrix", (2, 1)),
    ],
)
def test_format_settles_it(write, text, name, size):
    graph = fn.read_topology(write(text), format=name)
    assert (len(graph), graph.number_of_edges()) == size


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4 5\n1 2\n2 3\n3 1\n3 4\n", "looks like counts"),
        ("a:1 b:1\nb:2 c:1\nc:2 a:2\n", "no two links meet"),
        ("from,to,p,q\na,b,1,2\nb,c,3,4\n", "none of 'p', 'q'"),
    ],
)
def test_a_doubtful_edge_list_warns(write, text, words):
    with pytest.warns(fn.FieldnetWarning, match=words):
        fn.read_topology(write(text))


def test_a_plain_file_gives_no_warning_and_a_clash_of_cases_does(write):
    with warnings.catch_warnings(action="error"):
        assert fn.read_topology(write(WITH_CAPACITIES["gephi"])).graph["format"] == "an edge list"
    with pytest.warns(fn.FieldnetWarning, match="'Hub' and 'hub'"):
        assert len(fn.read_topology(write("a Hub\nb hub\n"))) == 4


@pytest.mark.parametrize(
    "text", ["1 0\n", "a source 1\na sink 1\nsource sink 1\n", "e a 2\ne b 2\n"]
)
def test_a_small_edge_list_is_not_taken_for_more(write, text):
    links = [line.split()[:2] for line in text.splitlines()]
    assert nx.is_isomorphic(fn.read_topology(write(text)), nx.Graph(links))


def test_the_sheet_of_links_is_preferred(tmp_path):
    book = openpyxl.Workbook()
    for n in range(30):
        book.active.append([n, "a node"])
    sheet = book.create_sheet("Edges")
    for row in [("from", "to", "capacity"), *LINKS]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert nx.utils.edges_equal(fn.read_topology(tmp_path / "book.xlsx").edges, NETWORK.edges)


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), size=st.integers(4, 9), directed=st.booleans())
def test_what_scipy_and_networkx_write_comes_back(tmp_path, seed, size, directed):
    graph = nx.gnp_random_graph(size, 0.6, seed, directed)
    graph.add_edges_from([(0, 1), (1, 0), (0, 2)])
    for u, v, data in graph.edges(data=True):
        data["weight"] = data["capacity"] = 1.5 + u + 2 * v
    path = tmp_path / "graph"
    writers = [
        lambda: scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), symmetry=None),
        lambda: np.savetxt(file, nx.to_numpy_array(graph)),
        lambda: nx.write_pajek(graph, file),
        lambda: nx.write_gexf(graph, file),
        lambda: nx.write_weighted_edgelist(graph, file),
    ]
    for number, writer in enumerate(writers):
        file = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):
            writer()
        path.write_bytes(file.getvalue())
        expected = graph.edge_subgraph(graph.edges) if number == 4 else graph
        assert nx.is_isomorphic(fn.read_topology(path), expected, edge_match=same_capacity), number


NAMES = st.sampled_from(["a", "B2", "-1.5", '"x y"', '"q\\"r"', "é", '"a -- b"', '"//"'])


@settings(max_examples=20)
@given(st.lists(st.tuples(NAMES, NAMES, st.sampled_from(["", " [capacity=2]", ";", " // c"]))))
def test_dot_agrees_with_pydot(tmp_path, statements):
    pydot = pytest.importorskip("pydot")
    text = "digraph { z\n" + "".join(f"{u} -> {v}{end}\n" for u, v, end in statements[:5]) + "}"
    text = text.replace("-1.5", '"-1.5"')
    (tmp_path / "graph").write_text(text, "utf-8")
    expected = [
        (
            *(
                end.removeprefix('"').removesuffix('"').replace('\\"', '"')
                for end in edge.obj_dict["points"]
            ),
            int(edge.get("capacity") or 1),
        )
        for edge in pydot.graph_from_dot_data(text)[0].get_edges()
    ]
    found = fn.read_topology(tmp_path / "graph").edges(data="capacity", default=1)
    assert sorted(found) == sorted(expected)


def test_dot_subgraphs_as_ends_and_their_own_defaults(write):
    text = 'graph { a -- {b {edge [capacity=3] c -- d}} -- <e> ; "f" + "g":n, h -- a; x = y }'
    found = fn.read_topology(write(text)).edges(data="capacity", default=1)
    expected = [(u, v, 1) for u in "ae" for v in "bcd"] + [
        ("c", "d", 3),
        ("fg", "a", 1),
        ("h", "a", 1),
    ]
    assert {(frozenset(x[:2]), x[2]) for x in found} == {(frozenset(x[:2]), x[2]) for x in expected}


@pytest.mark.parametrize(
    "text",
    [
        "7 1.5 2\n9 4 0.5\n",
        "y;x;Node\n2;1,5;7\n0,5;4;9\n",
        ",mote,X (m),Y (m),battery\n0,7,1.5,2,3.1\n1,9,4,0.5,2.9\n",
        "Our sites\nname,id,latitude,longitude,elevation\np,7,2,1.5,300\nq,9,0.5,4,310\n",
        "stop_id,stop_name,stop_lat,stop_lon\n7,p,2,1.5\n9,q,0.5,4\n",
        "# id y x\n7 2 1.5\n9 .5 4\n",
        "id,pos_x,pos_y\n-,m,m\n7,1.5,2\n9,4,0.5\n",
        "NAME: two\nDIMENSION: 2\nNODE_COORD_SECTION\n7 1.5 2\n9 4 0.5\nEOF\n",
    ],
)
def test_positions_follow_their_headings(write, text):
    assert fn.read_positions(write(text)) == {7: (1.5, 2), 9: (4, 0.5)}


def test_positions_under_unknown_headings_give_a_warning(write):
    with pytest.warns(fn.FieldnetWarning, match="names an axis"):
        assert fn.read_positions(write("paikka,leveys,pituus\n7,1.5,2\n")) == {7: (1.5, 2)}
