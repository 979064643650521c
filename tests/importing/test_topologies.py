import json
import re

import networkx as nx
import numpy as np
import pytest

import cachenet

# The same network in every format: A - B - C, where the first link takes 2 ms and carries 8 Mbit/s.
SAMPLES = {
    "gml": 'graph [\n node [ id 0 label "A" ] node [ id 1 label "B" ]\n node [ id 2 label "C" ]\n'
    " edge [ source 0 target 1 delay 2 LinkSpeedRaw 4e6 ] edge [ source 1 target 0 LinkSpeedRaw 4e6 ]\n"
    " edge [ source 1 target 2 delay 3 ] edge [ source 2 target 2 ] ]\n",
    "graphml": '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    '<key id="d" for="edge" attr.name="delay" attr.type="double"/>\n'
    '<key id="c" for="edge" attr.name="capacity" attr.type="string"/>\n<graph edgedefault="undirected">\n'
    '<node id="A"/><node id="B"/><node id="C"/>\n'
    '<edge source="A" target="B"><data key="d">2</data><data key="c">8 Mbps</data></edge>\n'
    '<edge source="B" target="C"><data key="d">3</data></edge></graph></graphml>',
    "json": json.dumps(
        {
            "nodes": [{"id": name} for name in "ABC"],
            "links": [
                {"source": "A", "target": "B", "latency": 2, "capacity": 1e6},
                {"source": "B", "target": "C", "latency": 3},
            ],
        }
    ),
    "repetita": "NODES 3\nlabel x y\nA 0 0\nB 0 0\nC 0 0\n\nEDGES 4\nlabel src dest weight bw delay\n"
    "e0 0 1 1 8000 2000\ne1 1 0 1 8000 2000\ne2 1 2 1 80 3000\ne3 2 1 1 80 3000\n",
    "ndnsim": "# a comment\nrouter\nA NA 1 1\nB NA 1 2\nC NA 1 3\n"
    "link\nA B 8Mbps 1 2ms 20\nB C 1Mbps 1 3ms 20\n",
    "table": "Source;Target;Latency;Capacity\nA;B;2,0;8 Mbps\nB;C;3;\n",
    "sndlib": "?SNDlib native format; type: network\nNODES (\n A ( 0 0 )\n B ( 3.5973 0 )\n C ( 9 0 )\n)\n"
    "LINKS (\n L1 ( A B ) 8.0 0 0 0 ( 40 1 )\n L2 ( B C ) 0 0 0 0 ( )\n)\n",
    "sndlib-xml": '<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>'
    '<node id="A"><coordinates><x>0</x><y>0</y></coordinates></node>\n'
    '<node id="B"><coordinates><x>3.5973</x><y>0</y></coordinates></node><node id="C"/></nodes><links>\n'
    "<link><source>A</source><target>B</target><preInstalledModule><capacity>8</capacity>"
    "</preInstalledModule></link>\n<link><source>B</source><target>C</target></link></links>"
    "</networkStructure></network>",
    "mini-ndn": "[nodes]\nA: _\nB: _ radius=0.5\n[switches]\nC: _\n[links]\nA:B delay=2ms bw=8\nB:C "
    "delay=3ms\n",
    "units in a header": "id\tA-End Port\tZ-End Port\tA-End Site\tZ-End Site\tDelay (us)\tbw_gbps\n"
    "1\tx\ty\tA\tB \t2000\t0.008\n2\tx\ty\tB\tC\t3000\t\n",
    "units in comments": "# Delays are in seconds, bandwidth: kbit/s\n"
    "# u v delay bandwidth\nA B 0.002 "
    "8000\nB C 0.003 1\n",
    "units of the graph": 'graph [ delay_unit "us" capacity_unit "Mbps"\n'
    'node [ id "A" ] node [ id "B" ] node [ id "C" ]\n'
    'edge [ source "A" target "B" delay 2000 capacity 8 ] edge [ source "B" target "C" delay 3000 ] ]',
    "under a preamble": "<NODES> 3\n<LINKS> 2\n"
    + "a remark, or two\n" * 6
    + "~\tinit_node\tterm_node\tdelay_ms\tbw_mbps\t;\n\tA\tB\t2\t8\t;\n\tB\tC\t3\t1\t;\n",
    "ned": "channel Slow extends ned.DatarateChannel { datarate = 8Mbps; delay = 9ms; }\nnetwork N {\n"
    " connections:\n  A.port++ <--> Slow { delay = 2ms; } <--> B.port++; // A.x --> C.y;\n"
    "  B.out[0] --> { delay = 0.003s; } --> C.in[0];\n}\n",
    "json, nested": '{"elements": {"nodes": [{"data": {"id": 1, "name": "A"}}, {"data": {"id": "B"}}, "C"],\n'
    '"edges": [{"data": {"source": 1, "target": "B", "delay": 2, "bw": "8Mbps"}},'
    '["B", "C", {"delay": 3}]]}}',
    "json, with ports": '{"net": {"hosts": {"A": {}}, "switches": {"B": {}, "C": {}}, "links": [\n'
    '{"endpoints": ["A", "B-p1"], "properties": {"delay": 2, "bw_mbps": 8}},\n'
    '{"a_end": {"device": "B"}, "z_end": {"device": "C"}, "delay": 3}]}}',
    "json, by neighbour": '{"A": {"B": {"delay": 2, "capacity": 1e6}}, "B": {"C": {"delay": 3}}}',
    "units in cells": "A B 8Mbps 0.002s 0\nB C 1Mbps 3000us 0\n",
    "dot": 'graph net {\n node [shape=box]; A -- "B" [delay="2ms", bw_mbps=8] // a note\n B:p -- C '
    "[delay=3];\n}\n",
}
BARE = {
    "inet": "3 2\n0 10 10\n1 90 40\n2 7 7\n0 1 85\n1 2 90\n",
    "brite": "Topology: ( 3 Nodes, 2 Edges )\nModel (1 - RTWaxman): 3\n\nNodes: ( 3 )\n0 1 1\n1 2 2\n2 3 "
    "3\n\n"
    "Edges: ( 2 )\n0 0 1 600 2 8 -1 -1 E_RT U\n1 1 2 900 -1 8 -1 -1 E_RT U\n",
    "caida": "# a comment\n1|2|0|bgp\n2|3|-1|bgp\n",
    "pajek": '*Vertices 3\n1 "New York" 0.1 0.2\n2 "B"\n*Edges\n1 2 4\n2 3 1\n',
    "dimacs": "c a comment\np sp 3 3\na 1 2 4\na 2 1 4\na 2 3 1\n",
    "matrix market": "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
    "gexf": '<gexf><graph><nodes><node id="a"/><node id="b"/><node id="c"/></nodes><edges>'
    '<edge source="a" target="b"/><edge source="b" target="c"/></edges></graph></gexf>',
    "tgf": "1 New York\n2 Boston\n3\n#\n1 2 a label\n2 3\n",
    "containerlab": "name: lab\ntopology:\n  links:\n    - endpoints: [a:e1-1, 'b:e1/1'] # c:e1\n"
    "    - endpoints:\n        - node: b\n          interface: e2\n        - node: c\n",
    "a matrix in json": "[[0, 5, null], [5, 0, 2], [null, 2, 0]]",
    "json, both ways": '[{"src": "a", "dst": "b"}, {"dst": "a", "src": "b"}, {"src": "b", "dst": "c"}]',
    "nodes named as ends": "2\nx start\nstart end\n",
    "neighbours": "a: b\nb: a c\nc: b\n",
    "counts first": "3\n2\n1 2\n2 3\n",
    "adjacency": "0 1 0\n1 0 1\n0 1 0\n",
    "spaced names": "New York,Los Angeles\nLos Angeles,St. Louis\n",
    "header": "Router A;Router B\npar1;lyo1\nlyo1;nce1\n",
    "no header": "node1 node2\nnode2 node3\n",
    "edges": "# from, to, cost\nA B 2\nB A 2\nB C 3\n",
    "cch": "1 @A + bb (1) &1 -> <2> {-7} =a r0\n2 @B (2) -> <1> <3> =b r0\n3 @C (1) -> <2> =c r0\n-7 =x r1\n",
}
PLACED = SAMPLES["repetita"].replace("A 0 0", "A 0 1").replace("B 0 0", "B DEGREES 1")


def converted(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "network").write_bytes(text.encode(encoding))
    return cachenet.import_scenario(tmp_path / "network", **options)


@pytest.mark.parametrize("saved", [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
@pytest.mark.parametrize("format", SAMPLES)
def test_each_format_is_told_from_its_content_and_keeps_delay_and_capacity(tmp_path, format, saved):
    tables = converted(tmp_path, SAMPLES[format].replace("\n", saved[0]), saved[1]).scenario.tables()
    assert tables["links"].select("source", "target").rows() == [("A", "B"), ("B", "C")]
    assert tables["links"].select("cost", "latency", "capacity").row(0) == pytest.approx((2, 2, 1e6), 1e-4)


@pytest.mark.parametrize("format", BARE)
def test_a_link_listed_in_both_directions_is_one_and_no_repair(tmp_path, format):
    summary = converted(tmp_path, BARE[format]).summary
    assert (summary["nodes"], summary["links"]) == (3, 2)
    assert not any("parallel" in note for note in summary["notes"])


def test_each_repair_is_reported_once(tmp_path):
    imported = converted(tmp_path, SAMPLES["gml"].replace('"C"', '"A"'))
    assert imported.scenario.nodes.name.to_list() == ["A#0", "B", "A#2"]
    notes = " ".join(imported.summary["notes"])
    assert [notes.count(word) for word in ("self-loop", "parallel", "#id")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("% a comment\nnode1,node2\na,b,0\nb,c,0\nc,d,4\nd,e\n", [0, 0, 4, 4]),
        (SAMPLES["repetita"].replace("000\n", "\n"), [2, 3]),
        (SAMPLES["ndnsim"].replace("2ms", "0.002").replace("3ms", "3000000ns"), [2, 3]),
        (SAMPLES["ndnsim"].replace(" 3ms 20", "").replace("2ms", "5ms"), [5, 5]),
        (re.sub("([ABC]) 0 0", r"0_\1 0 0", SAMPLES["repetita"].replace("000\n", "0\n")), [0.02, 0.03]),
        (PLACED.replace("000\n", "0\n").replace("DEGREES", "0.04"), [0.02, 0.03]),
        (PLACED.replace("000\n", "00\n").replace("DEGREES", "170"), [200, 300]),
        ("ms,A,B,C\nA,0,2,-\nB,1,0,3\nC,,3,0\n", [2, 3]),
        ("# weights in microseconds\na b 2000\nb c 3000\n", [2, 3]),
        ("A title,,,\n,,,\nMS,PAR,LYO,NCE\nPar,0,2,-\nLyo,1,0,3\nNce,,3,0\n", [2, 3]),
        ("site,A,B,C,D\nA,0,2,,\nB,2,0,3,\nC,,3,0,4\n", [2, 3, 4]),
    ],
    ids=range(11),
)
def test_costs_that_need_judgement(tmp_path, text, costs):
    assert converted(tmp_path, text).scenario.tables()["links"]["cost"].to_list() == pytest.approx(costs)


@pytest.mark.parametrize(
    ("source", "graph"),
    [
        ("tree:2,3", nx.balanced_tree(2, 3)),
        ("grid:3,4", nx.grid_2d_graph(3, 4)),
        ("ring:7", nx.cycle_graph(7)),
        ("path:5", nx.path_graph(5)),
        ("random:6,1", nx.complete_graph(6)),
        ("small-world:9,4,0,3", nx.circulant_graph(9, [1, 2])),
    ],
)
def test_generators(source, graph):
    links = cachenet.import_scenario(source).scenario.tables()["links"]
    assert nx.is_isomorphic(nx.Graph(links.select("source", "target").rows()), graph)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            SAMPLES["sndlib"].replace("3.5973", "0"),
            "1 link(s) cost nothing, because their ends share a place",
        ),
        (SAMPLES["json"], "read as bytes a second"),
        (
            "from,to,speed,length\na,b,10,3\n",
            "not read: 'speed' (nearest: capacity), 'length' (nearest: distance)",
        ),
        ("Lyon Nice\nlyon Metz\n", "differ only in case"),
        ("A-B 5\nB-C 6\n", "'A-B' is read as one node"),
        ("Z\u00fcrich Bern\nZu\u0308rich Chur\n", "differ only in case, spaces or encoding"),
    ],
    ids=range(6),
)
def test_doubts_are_noted(tmp_path, text, words):
    assert words in " ".join(converted(tmp_path, text).summary["notes"])


def test_flags_name_the_cells_and_units_that_a_file_does_not(tmp_path):
    text = "7 A B 2000 8\n8 B C 3000 1\n"
    with pytest.raises(cachenet.InputError, match="--link-columns"):
        converted(tmp_path, text)
    options = {"link_columns": ",from,to,delay_us,bw", "link_units": {"capacity": "Mbps"}}
    links = converted(tmp_path, text, **options).scenario.tables()["links"]
    assert links.select("source", "target", "cost", "capacity").row(0) == ("A", "B", 2, 1e6)
    assert converted(tmp_path, "a b 0.5\n", link_units={"latency": "s"}).scenario.links.latency[0] == 500
    with pytest.raises(cachenet.InputError, match="the file gives the unit"):
        converted(tmp_path, SAMPLES["ndnsim"], link_units={"capacity": "Mbps"})


def test_the_keys_of_links_in_json_can_be_named(tmp_path):
    text = '{"topology": [{"hop": "a", "quality": 1, "last": "b", "etx": 7}]}'
    with pytest.raises(cachenet.InputError, match=r"'hop', 'quality', 'last', 'etx'.*--link-columns"):
        converted(tmp_path, text)
    links = converted(tmp_path, text, link_columns="source,,target,cost").scenario.tables()["links"]
    assert links.select("source", "target", "cost").rows() == [("a", "b", 7)]


def test_the_spans_between_two_roadms_are_one_link(tmp_path):
    kinds = {"t": "Transceiver", "A": "Roadm", "f": "Fiber", "e": "Edfa", "g": "Fiber", "B": "Roadm"}
    spans = {"f": {"length": 80}, "g": {"length": 120_000, "length_units": "m"}}
    network = {
        "elements": [{"uid": x, "type": kind, "params": spans.get(x, {})} for x, kind in kinds.items()],
        "connections": [{"from_node": a, "to_node": b} for a, b in ["tA", "At", "Af", "fe", "eg", "gB"]],
    }
    links = converted(tmp_path, json.dumps(network)).scenario.tables()["links"]
    assert links.select("source", "target", "distance", "latency").rows() == [("A", "B", 200, 1)]
    network["connections"][-1]["to_node"] = "f"
    with pytest.raises(cachenet.InputError, match="do not join ROADMs"):
        converted(tmp_path, json.dumps(network))


def test_a_lab_keeps_its_names_as_text_and_follows_its_aliases(tmp_path):
    text = """topology:
  nodes:
    007: {exec: ["echo endpoints: x:1 y:2"]}
  links:
    - endpoints: [&hub {node: no, interface: e1}, {node: 007, interface: e1}]
    - endpoints: [{<<: *hub, interface: e2}, "1.10:e1"]
    - {type: host, endpoint: {node: 007, interface: e2}}
"""
    links = converted(tmp_path, text).scenario.tables()["links"]
    assert links.select("source", "target").rows() == [("no", "007"), ("no", "1.10")]


def test_one_way_links_are_noted_and_can_be_made_two_way(tmp_path):
    text = SAMPLES["graphml"].replace("undirected", "directed")
    as_drawn, both = converted(tmp_path, text), converted(tmp_path, text, two_way=True)
    assert "2 link(s) are one-way" in " ".join(as_drawn.summary["notes"])
    assert (len(as_drawn.scenario.links), len(both.scenario.links)) == (2, 4)


@pytest.mark.parametrize("name", ["atlanta", "india35"])
def test_pixels_give_no_kilometres(name):
    links = cachenet.import_scenario(f"topohub:sndlib/{name}").scenario.links
    assert (np.isnan(links.distance).all(), np.isnan(links.latency).all(), set(links.cost)) == (
        True,
        True,
        {1},
    )


def test_a_component_with_demand_is_never_dropped_silently(cli, tmp_path):
    (tmp_path / "net").write_text("a b\nb c\nx y\n")
    (tmp_path / "log").write_text("time,node,item\n1,c,i\n2,y,i\n3,a,i\n")
    command = "import", "--topology", tmp_path / "net", "--log", tmp_path / "log", "-o", tmp_path / "out"
    refused = cli(*command)
    assert refused.code == 2
    assert "to y," in refused.err
    assert "--largest-component" in refused.err
    summary = cli(*command, "--largest-component", "--json").json
    assert (summary["nodes"], summary["skipped"]) == (3, {"outside the largest component": 1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]><network><networkStructure>&a;', "entities"),
        ("<graphml>" + "<a>" * 500, "nested"),
        ("graph [ " + "a [ " * 500, "nested"),
        ("[" * 100_000, "nested"),
        ('from,to\na,"b\nc"\n', "row 2: a quoted cell goes on"),
        ("topology:\n  links:\n    - endpoints: [a:e1, b:e1\n", "row 4: this is not valid YAML"),
        ("topology:\n  links:\n    - endpoints: [a:e1]\n", "row 3: these endpoints are not two"),
        ("topology:\n  links: " + "[" * 200 + "]" * 200, "nested"),
        ("topology:\n  links: &a [*a]\n", "aliases"),
        ("a:\n  - &0 [x, x]\n" + "".join(f"  - &{i + 1} [*{i}, *{i}]\n" for i in range(60)), "aliases"),
        ("nodes:\n  - a\n  - b\n", "YAML.*Convert it to JSON"),
        (SAMPLES["ned"].replace("B.out", "for i=0..2 { B[i].out"), "row 5: a connection has a loop"),
        ('{"name": "x", "needs": {"a": "1"}}', "no list of links"),
        (SAMPLES["gml"][:-10], "ends inside"),
        (SAMPLES["repetita"].rpartition("e3")[0], "announces"),
        (SAMPLES["ndnsim"].replace("B C", "b C"), "row 8: a link names the unknown node 'b'. Did you mean"),
    ],
    ids=lambda value: value[:12],
)
def test_broken_and_oversized_files_are_refused(tmp_path, text, words):
    with pytest.raises(cachenet.InputError, match=words):
        converted(tmp_path, text)


COUNTS = {
    "Geant2012.gml": (40, 61),
    "Geant2012.graphml": (40, 61),
    "Deltacom.gml": (113, 161),
    "Deltacom.graphml": (113, 161),
    "Deltacom.graph": (113, 161),
    "Ntt.gml": (47, 216 - 153),
    "Interoute.graphml": (110, 158 - 10 - 2),
    "Ai3.gml": (10, 9),
    "DeutscheTelekom.graphml": (39, 62),
    "6461.latencies.intra": (141, 374),
    "geant.txt": (22, 36),
    "geant.xml": (22, 36),
}


@pytest.mark.shared
def test_every_real_topology_converts_with_no_option(shared, tmp_path):
    counts = {}
    for path in (shared / "data" / "topologies").iterdir():
        cachenet.import_scenario(path).write(tmp_path / "out")
        scenario = cachenet.read_scenario(tmp_path / "out")
        counts[path.name] = len(scenario.nodes), len(scenario.links) // 2
    assert counts.items() >= COUNTS.items()


def test_json_written_by_hand_is_read_with_a_note(tmp_path):
    text = """{"links": [ // the core
        {"source": "a//1" "target": "b,]", "delay": 2,}, /* spare */
        {"source": "b,]", "target": "c", "delay": 3},
    ]}"""
    (path := tmp_path / "net.json").write_text(text)
    found = cachenet.import_scenario(path)
    assert found.scenario.nodes.name.to_list() == ["a//1", "b,]", "c"]
    assert set(found.scenario.links.latency) == {2, 3}
    assert "missing commas" in " ".join(found.summary["notes"])
    for broken in (text[:-3], '[["a", "b",, 5]]', '[["a", "b", 1 000]]'):
        path.write_text(broken)
        with pytest.raises(cachenet.InputError, match="not readable JSON"):
            cachenet.import_scenario(path)


def test_costs_that_are_all_zero_do_not_hide_the_latencies(tmp_path):
    (path := tmp_path / "net.dot").write_text("graph { a -- b [cost=0, delay=2]; b -- c [cost=0, delay=7]; }")
    found = cachenet.import_scenario(path)
    assert set(found.scenario.links.cost) == {2, 7}
    assert "Every cost in the file is 0" in " ".join(found.summary["notes"])
