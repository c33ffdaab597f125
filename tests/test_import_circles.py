"""No module of the runtime imports itself by way of others, even lazily or for type checks."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest
from commands import ROOT


def import_graph(package):
    """For each module under the folder `package`, the modules there that it imports."""
    paths = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path

    def imports(path):
        parent = ".".join(path.parent.relative_to(package.parent).parts)
        for statement in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(statement, ast.Import):
                yield from (alias.name for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom):
                source = resolve_name("." * statement.level + (statement.module or ""), parent)
                for alias in statement.names:  # a submodule, or a name that `source` defines
                    submodule = f"{source}.{alias.name}"
                    yield submodule if submodule in paths else source

    return {name: set(imports(path)) & paths.keys() for name, path in paths.items()}


def find_circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_the_runtime_has_no_import_circle():
    package = import_graph(ROOT / "blockpar_lab")
    graph = {name: package[name] for name in package if name.startswith("blockpar_lab.runtime")}
    assert "blockpar_lab.runtime.trace" in graph["blockpar_lab.runtime.node"]
    assert find_circle(graph) == []


@pytest.mark.parametrize(
    "way_back",
    [
        "import toy.first",
        "from . import first",
        "def later():\n    from toy.first import name",
        "if TYPE_CHECKING:\n    from toy import first",
    ],
)
def test_a_circle_is_found_however_it_is_written(way_back, tmp_path):
    (package := tmp_path / "toy").mkdir()
    (package / "first.py").write_text("from toy import second")
    (package / "second.py").write_text(way_back)
    assert set(find_circle(import_graph(package))) == {"toy.first", "toy.second"}
