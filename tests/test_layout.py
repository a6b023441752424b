"""The packages import one another in one direction, as docs/architecture.md lists them."""

import ast
from pathlib import Path

import blockcs

ROOT = Path(blockcs.__file__).parent


def imports():
    """Pairs of an importing package and an imported one. Imports inside functions count."""
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (prefix + alias.name for alias in node.names):
                    if name.startswith("blockcs."):
                        yield (
                            path.relative_to(ROOT).parts[0].removesuffix(".py"),
                            name.split(".")[1],
                        )


def test_no_two_packages_import_each_other():
    pairs = set(imports())
    assert ("solvers", "priors") in pairs
    mutual = {(one, other) for one, other in pairs if one < other and (other, one) in pairs}
    assert not mutual
