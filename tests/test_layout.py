"""The source keeps the shape that docs/architecture.md describes."""

import ast
import graphlib
import importlib.util
import re

from running import ROOT

FOLDERS = [
    ROOT / name for name in ("rrce_env", "coordinators", "eval/rrce_eval", "train/rrce_train")
]
PATHS = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in FOLDERS
    for path in folder.rglob("*.py")
}
TREES = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}


def imports(module):
    """Pairs of one of our modules and a name taken from it; late imports too."""
    package = module if PATHS[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if source in TREES else ():
                inner = f"{source}.{alias.name}"
                yield inner if inner in TREES else source, alias.name


def test_imports_make_no_circle():
    graph = {module: {source for source, _ in imports(module)} for module in TREES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_imports_run_one_way_between_the_packages():
    rank = {folder.name: place for place, folder in enumerate(FOLDERS)}
    for module in TREES:
        for source, _ in imports(module):
            assert rank[source.partition(".")[0]] <= rank[module.partition(".")[0]], module


def is_private(name):
    is_of_named_tuples = name in ("_asdict", "_fields", "_replace")
    return name.startswith("_") and not name.endswith("__") and not is_of_named_tuples


def defined_names(tree):
    """What a module defines or assigns."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", None) or getattr(node, "id", None)


def test_no_module_reaches_into_anothers_underscore_names():
    defined = {module: set(defined_names(tree)) for module, tree in TREES.items()}
    ours = set().union(*defined.values())
    for module, tree in TREES.items():
        assert not [name for _, name in imports(module) if is_private(name)], module
        reached = {
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and is_private(node.attr)
            and ast.unparse(node.value) not in ("self", "super()")
        }
        assert not reached & ours - defined[module], module


def test_the_manual_has_a_line_for_each_folder():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    drawn, parents = set(), {}
    for indent, name in re.findall(r"^( *)([\w/]+)/  ", page, re.MULTILINE):
        parents[len(indent)] = parents.get(len(indent) - 2, ROOT) / name
        drawn.add(parents[len(indent)])
    assert drawn == {path.parent for path in PATHS.values()}


def test_the_tests_mirror_the_folders():
    source = {name.replace(".", "/") for name, path in PATHS.items() if path.stem == "__init__"}
    tests = ROOT / "tests"
    tested = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    assert tested - source == {".", "benchmarks", "stacks"}
    # Only their users test these.
    assert source - tested == {"rrce_env/catalogue", "rrce_env/commands", "coordinators/support"}
