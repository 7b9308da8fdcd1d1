"""The files that a harmony tree can be written as."""

from collections import Counter

from mircrf.io.documents import csv_text, json_text
from mircrf.io.formats import Format, Formats
from mircrf.music.progression import Node, Tree


def outline(tree: Tree) -> str:
    """A line for each node, so that the leaves read downwards."""
    lines, waiting = [], [(tree.nodes[0], "", "")]
    while waiting:
        node, branch, indent = waiting.pop()
        children = tree.children(node)
        sureness = f"  ({node.confidence:.0%})" if children and branch else ""
        lines.append(f"{branch}{tree.chords[node.head]}{sureness}\n")
        if children:
            waiting.append((children[1], f"{indent}└─ ", f"{indent}   "))
            waiting.append((children[0], f"{indent}├─ ", f"{indent}│  "))
    return "".join(lines)


def brackets(tree: Tree) -> str:
    groups = [node for node in tree.nodes if node.end - node.start > 1]
    opened, closed = Counter(n.start for n in groups), Counter(n.end - 1 for n in groups)
    return " ".join("[" * opened[i] + name + "]" * closed[i] for i, name in enumerate(tree.chords))


def _csv(tree: Tree) -> str:
    rows = ((*node, tree.chords[node.head]) for node in tree.nodes)
    return csv_text((*Node._fields, "chord"), rows)


def _json(tree: Tree) -> str:
    return json_text("trees", chords=tree.chords, nodes=[node._asdict() for node in tree.nodes])


TREE_FORMATS = Formats[Tree](
    {
        "text": Format((".txt",), outline, joinable=True),
        "brackets": Format((".tree",), lambda tree: brackets(tree) + "\n", joinable=True),
        "csv": Format((".csv",), _csv),
        "json": Format((".json",), _json),
    }
)
