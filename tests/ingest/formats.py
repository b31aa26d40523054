"""One small graph in each format that holds a whole one, as its usual writer saves it."""

import io
import json

import networkx as nx
import openpyxl

LABELS = {"1": "Person", "2": "Person", "3": "Firm", "4": "Firm"}
EDGES = [("1", "2", "knows"), ("2", "1", "knows"), ("2", "3", "works")]
WHOLE = {node: (label,) for node, label in LABELS.items()}, EDGES


def drawn():
    graph = nx.DiGraph((src, dst, {"type": kind, "since": 2020}) for src, dst, kind in EDGES)
    graph.add_nodes_from((node, {"label": label, "age": int(node)}) for node, label in LABELS.items())
    return graph


def written(write, graph=None, **options):
    write(graph or drawn(), out := io.BytesIO(), **options)
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def apoc_records():
    nodes = [{"type": "node", "id": n, "labels": [LABELS[n]], "properties": {"age": int(n)}} for n in LABELS]
    ends = ({"start": {"id": src, "labels": ["X"]}, "end": {"id": dst}, "label": kind} for src, dst, kind in EDGES)
    return nodes + [{"type": "relationship", "id": "9", "properties": {"since": 2020}, **each} for each in ends]


def lines(*parts):
    return "".join(f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part))


RDF = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
FORMATS = {
    "g.graphml": lambda: written(nx.write_graphml),
    "g.gexf": lambda: written(nx.write_gexf),
    "links.json": lambda: json.dumps(nx.node_link_data(drawn(), edges="links"), indent=1),
    "edges.json": lambda: json.dumps(nx.node_link_data(nx.MultiDiGraph(drawn()), edges="edges")),
    "adjacency.json": lambda: json.dumps(nx.adjacency_data(drawn())),
    "g.cyjs": lambda: json.dumps(nx.cytoscape_data(drawn())),
    "g.net": lambda: written(nx.write_pajek, _as_text(drawn())),
    "apoc.json": lambda: lines(map(json.dumps, apoc_records())),
    "apoc-array.json": lambda: json.dumps(apoc_records()),
    "apoc.csv": lambda: lines(
        '"_id","_labels","age","_start","_end","_type","since"',
        (f'"{node}",":{label}","{node}",,,,' for node, label in LABELS.items()),
        (f',,,"{src}","{dst}","{kind}","2020"' for src, dst, kind in EDGES),
    ),
    "apoc-resaved.csv": lambda: lines(
        "Export of 3 May\n\nsince;_Start;_End;_Type;_Id;_Labels;age",
        (f";;;;{node};:{label};{node}" for node, label in LABELS.items()),
        (f"2020;{src};{dst};{kind};;;" for src, dst, kind in EDGES),
    ),
    "own-key.json": lambda: json.dumps(nx.node_link_data(nx.DiGraph(drawn()), name="account", edges="edges")),
    "numbers.cyjs": lambda: json.dumps(nx.cytoscape_data(nx.relabel_nodes(drawn(), int))),
    "g.nt": lambda: lines(
        (f'<{node}> {RDF} <{label}> .\n<{node}> <age> "{node}"^^<int> .' for node, label in LABELS.items()),
        (f"<{src}> <{kind}> <{dst}> ." for src, dst, kind in EDGES),
    ),
    "g.xlsx": lambda: workbook(
        About=[["Made for the audit"]],
        Log=[["Name", "Date"], ["Kim", "May"]],
        People=[["Staff and firms"], [], ["Id", "Label", "age"], *([int(n), LABELS[n], int(n)] for n in LABELS)],
        Links=[["From", "To", "Type"], *([int(src), int(dst), kind] for src, dst, kind in EDGES)],
    ),
}


def _as_text(graph):
    for attributes in (*dict(graph.nodes(data=True)).values(), *(each for *_, each in graph.edges(data=True))):
        attributes.update({name: str(value) for name, value in attributes.items()})
    return graph
