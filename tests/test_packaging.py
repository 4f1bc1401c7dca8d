import ast
import os
import subprocess
import sys
import zipfile

from helpers import ROOT

LAYERS = [
    {"dotted", "errors", "keys", "registry", "text"},
    {"compute", "kernels", "geometry"},
    {"models", "scores"},
    {"results"},
    {"observations"},
    {"filters"},
    {"config", "plots"},
    {"experiment"},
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


def test_imports_run_one_way():
    level = {name: rank for rank, names in enumerate(LAYERS) for name in names}
    only_in = {"hydra": "cli", "omegaconf": "cli", "h5py": "results", "matplotlib": "plots"}
    for path in (ROOT / "lpf_cli").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", node.names[0].name)
                top, inner, *_ = [*module.split("."), ""]
                assert only_in.get(top, layer) == layer, (path, module)
                if top == "lpf_cli" and inner:
                    assert level[inner] <= level[layer], (path, module)
                    assert layer != "filters" or "shallow_water" not in module
