"""The packages import one another in one direction, as docs/architecture.md lists them."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import blockcs

ROOT = Path(blockcs.__file__).parent


def imports(root=ROOT):
    """Pairs of an importing package and an imported one, side by side in any folder.

    Imports inside functions count, and so do the modules at the top.
    """
    for path in root.rglob("*.py"):
        own = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for top, *other in ((prefix + alias.name).split(".") for alias in node.names):
                    for depth in range(1, 1 + min(len(own), len(other)) * (top == "blockcs")):
                        pair = "/".join(own[:depth]), "/".join(other[:depth])
                        if depth == 1 or all((root / name).is_dir() for name in pair):
                            yield pair


def mutual(pairs):
    return {(one, other) for one, other in pairs if one < other and (other, one) in pairs}


def test_no_two_packages_or_subpackages_import_each_other():
    pairs = set(imports())
    assert {("solvers", "priors"), ("solvers/image_vamp", "solvers/stacks")} <= pairs
    assert not mutual(pairs)


def test_a_cycle_of_subpackages_would_be_seen(tmp_path):
    for one, other in ("ab", "ba"):
        (tmp_path / "solvers" / one).mkdir(parents=True)
        (tmp_path / "solvers" / one / "loop.py").write_text(f"import blockcs.solvers.{other}.loop")
    assert mutual(set(imports(tmp_path))) == {("solvers/a", "solvers/b")}


def modules_imported(root=ROOT):
    """Map each module to those that it imports: at the top, in a function, or for its types."""
    graph = {}
    for path in root.rglob("*.py"):
        name = ".".join(("blockcs", *path.relative_to(root).with_suffix("").parts))
        graph[name] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {node.module, *(f"{node.module}.{one.name}" for one in node.names)}
            elif isinstance(node, ast.Import):
                graph[name] |= {one.name for one in node.names}
    return graph


def test_no_modules_import_one_another_in_a_circle():
    order = list(TopologicalSorter(modules_imported()).static_order())
    assert order.index("blockcs.operators.modes") < order.index("blockcs.operators.base")


def test_a_circle_through_an_import_for_types_would_be_seen(tmp_path):
    (tmp_path / "a.py").write_text("if TYPE_CHECKING:\n    from blockcs.b import B")
    (tmp_path / "b.py").write_text("from blockcs import c")
    (tmp_path / "c.py").write_text("def f():\n    import blockcs.a")
    with pytest.raises(CycleError):
        TopologicalSorter(modules_imported(tmp_path)).prepare()


def test_only_operators_tell_the_classes_of_patterns_apart():
    asks = re.compile(
        r"isinstance\([^()]*(Operator|(?<!Own)Patterns|Multiscale)|isinstance\(\S*patterns, np"
    )
    solving = {"noise", "priors", "solvers", "pipeline"}
    for path in ROOT.rglob("*.py"):
        package, text = path.relative_to(ROOT).parts[0], path.read_text("utf-8")
        assert package == "operators" or not asks.search(text), path
        assert package not in solving or "kind_of(" not in text, path
