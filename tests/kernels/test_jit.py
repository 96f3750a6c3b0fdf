"""A kernel's cache is named by a digest of the source, which must miss nothing that it compiles."""

import ast
import subprocess
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

import xcherry
from xcherry._kernels import jit

PACKAGE = Path(xcherry.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(node):
    """Those that bind a module's globals when it runs; a kernel can see no others."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    lazy = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    if not lazy and not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_the_search_s_digest_covers_the_classes_of_the_bounds_that_it_takes():
    bounds = {f"xcherry.statistics.{name}" for name in ("global_test.gram", "pooled", "custom")}
    for module in ("search", "ranking", "algorithm1"):
        assert bounds <= jit._imported(f"xcherry.procedures.region.{module}")


def test_the_digest_covers_the_thresholds():
    assert "xcherry.definitions.thresholds" in jit._imported("xcherry.statistics.permuted.windows")


def test_every_import_has_a_form_that_the_digest_sees():
    compiled = [name for name, path in MODULES.items() if "_kernels.jit" in path.read_text("utf-8")]
    assert "xcherry.procedures.region.search" in compiled
    # An import that leads a kernel out of these modules must stand in one of them.
    for module in set().union(*map(jit._imported, compiled)):
        source = MODULES[module].read_text("utf-8")
        seen = jit._IMPORT.findall(source)
        for node in imports(ast.parse(source)):
            where = f"{module}, line {node.lineno}: name the module in full"
            if isinstance(node, ast.Import):
                ours = {alias.name for alias in node.names if alias.name.startswith("xcherry")}
                assert ours <= set(seen), where
            elif node.level or node.module.startswith("xcherry"):
                assert node.module in seen, where
                for alias in node.names:  # a module taken from its package
                    name = f"{node.module}.{alias.name}"
                    assert name not in MODULES or name in jit._imported(module), where


def test_an_upgrade_may_rename_a_class_that_a_kernel_takes(tmp_path):
    copytree(PACKAGE, tmp_path / "xcherry", ignore=ignore_patterns("__pycache__"))
    for name in ("Old", "New"):
        (tmp_path / "xcherry/probe.py").write_text(
            "from collections import namedtuple\n"
            "from xcherry._kernels.jit import kernel\n"
            f"{name} = namedtuple('{name}', 'x')\n"
            "@kernel\n"
            "def read(pair): return pair.x\n"
            f"print(read({name}(7)), read.stats.cache_path is not None)\n"
        )
        command = [sys.executable, "-B", "-c", "import xcherry.probe"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.stdout == "7 True\n", run.stderr
