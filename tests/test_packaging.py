import ast
import os
import re
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter

from helpers import ROOT

LAYERS = [
    {"messages", "numerics"},
    {"keys", "dates"},
    {"plugins"},
    {"compute", "kernels", "geometry"},
    {"models", "scores"},
    {"results"},
    {"readers"},
    {"observations"},
    {"filters"},
    {"engine"},
    {"legacy"},
    {"config"},
    {"experiment"},
    {"tuning"},
    {"plots"},
    {"cli"},
]


def test_a_wheel_built_from_the_sdist_runs_and_writes_nothing_beside_itself(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "-o", "dist", ROOT], check=True, capture_output=True
    )
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    before = sorted(site.rglob("*"))
    program = (
        "import lpf_cli; print(lpf_cli.__file__);"
        "print(lpf_cli.run('model=linear filter=free cycles=2').status)"
    )
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-Bc", program], env=environment, capture_output=True, text=True
    )
    assert done.stdout.split() == [str(site / "lpf_cli" / "__init__.py"), "complete"], done.stderr
    assert done.stderr.count("Compiling") == 1
    assert sorted(site.rglob("*")) == before


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    level = {name: rank for rank, names in enumerate(LAYERS) for name in names}
    only_in = {
        "hydra": {"cli"},
        "omegaconf": {"cli"},
        "h5py": {"results", "readers"},
        "matplotlib": {"plots"},
        "numba": {"kernels", "results"},
        "llvmlite": {"kernels"},
    }
    for path in (ROOT / "lpf_cli").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        for module in imports_of(path):
            top, inner, *_ = [*module.split("."), ""]
            assert layer in only_in.get(top, {layer}), (path, module)
            if top == "lpf_cli" and inner not in ("", "__version__"):
                assert level[inner] <= level[layer], (path, module)


def test_every_module_is_in_a_room():
    assert {path.stem for path in (ROOT / "lpf_cli").glob("*.py")} == {"__init__", "__main__"}


def test_no_modules_import_each_other_in_a_circle_even_for_their_types():
    paths = (ROOT / "lpf_cli").glob("*/**/*.py")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    needs = {
        name: {
            candidate
            for imported in imports_of(path)
            for candidate in (imported, imported.rpartition(".")[0])
            if candidate in modules
        }
        for name, path in modules.items()
    }
    assert "lpf_cli.geometry.rectangles" in needs["lpf_cli.geometry.grid"]
    TopologicalSorter(needs).prepare()  # It raises, naming the circle.


def test_filters_know_no_threads_ranks_pointers_or_particular_models():
    barred = (
        "lpf_cli.compute",
        "lpf_cli.kernels.",
        "lpf_cli.models.shallow",
        "threading",
        "mpi4py",
    )
    for path in (ROOT / "lpf_cli" / "filters").rglob("*.py"):
        assert not [module for module in imports_of(path) if module.startswith(barred)], path


def test_only_kernels_have_any_in_a_signature():
    for path in (ROOT / "lpf_cli").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef) and "kernels" not in path.parts:
                signature = ast.unparse(node.args) + ast.unparse(node.returns or ast.Constant(None))
                assert not re.search(r"\bAny\b", signature), (path, node.name)
