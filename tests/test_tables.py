"""LaTeX, Markdown, a row for each run, and `collect`."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_sweeps import grid, lose, make_sweep

import lpf_cli
from lpf_cli.results.markup import latex_text, markdown_text

NASTY = [r"\input{x} 50% a&b_c #1 $2", "[1] ~^ <b>|`*--", "é ő ß σ Λ 中 😀", '*x* "q"\nline', "-1"]


@pytest.fixture
def nasty():
    jobs = make_sweep("s", grid(model__label=NASTY, seed=[0, 1]), lambda job: 1 + job["seed"] / 9)
    lose(jobs[0], "failed")


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("a_b & 5%", r"a\_b \& 5\%"),
        (r"\x{y}", r"\textbackslash{}x\{y\}"),
        ("[-0.5 ± 1e-05]", r"{[}$-$0.5 $\pm$ 1e-05{]}"),
        ("é σ 中 --", r"\'{e} $\sigma$ (U+4E2D) -{}-"),
    ],
)
def test_text_stays_text_in_latex(text, escaped):
    assert latex_text(text) == escaped


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles_with_no_package_and_fits_the_page(lpf, nasty):
    make_sweep("long", grid(particles=range(5, 30), seed=[0, 1]))
    tables = ["long", "long --runs", "s --columns rb_x", "s --against model.label=-1"]
    body = "\n\n".join(lpf("summary --format latex", words)[1] for words in tables)
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "t.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|Missing character", Path("t.log").read_text("latin-1"))


def test_markdown_is_one_table_whose_cells_hold_only_text(lpf, nasty):
    table, _, notes = lpf("summary s --format markdown")[1].partition("\n\n")
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines()]
    assert len(rows) == 2 + len(NASTY)
    assert len(set(map(len, rows))) == 1
    cells = {re.sub(r"\\(.)", r"\1", row[0].strip()) for row in rows[2:]}
    assert cells == {" ".join(text.split()) for text in NASTY}
    assert "|" not in notes.replace(r"\|", "")
    assert markdown_text("rmse_mean_x _a_ <b> [c](d)") == r"rmse_mean_x \_a\_ \<b\> \[c\](d)"


def test_runs_and_collect_give_a_row_for_each_run(lpf):
    jobs = grid(particles=[5, 10], filter__inflation=[1.0, 1.1], seed=range(3))
    folders = make_sweep("s", jobs, lambda job: job["particles"] + job["seed"] / 4)
    lose(folders[1], "failed")
    frame = lpf_cli.collect("s")
    assert frame[["particles", "filter.inflation", "seed"]].to_dict("records") == jobs
    expected = [job["particles"] + job["seed"] / 4 for job in jobs]
    np.testing.assert_array_equal(frame["rmse_mean_x"], [5, np.nan, *expected[2:]])
    assert list(frame["status"][:3]) == ["complete", "failed", "complete"]
    assert list(frame["path"]) == list(map(str, folders))
    assert list(lpf_cli.collect("s", partial=True)["rmse_mean_x"]) == expected
    table = pd.read_csv(io.StringIO(lpf("summary s --runs --format csv")[1]))
    pd.testing.assert_frame_equal(table, frame, check_dtype=False)
    lines = [line.split() for line in lpf("summary s --runs --columns rmse_mean_x")[1].splitlines()]
    assert lines[0] == ["particles", "filter.inflation", "seed", "status", "rmse_mean_x"]
    assert lines[2:4] == [["5", "1", "1", "failed", "–"], ["5", "1", "2", "complete", "5.5"]]


@pytest.mark.parametrize(
    ("paths", "keys"),
    [((), {}), ((["s"],), {}), (("s",), {"stage": "x"}), (("s",), {"spinup": -1})],
)
def test_collect_refuses_bad_input(paths, keys):
    make_sweep("s", grid(seed=[0]))
    with pytest.raises(lpf_cli.InputError):
        lpf_cli.collect(*paths, **keys)
