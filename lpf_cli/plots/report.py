"""One HTML page with no outside files: summary, notes, figures and settings."""

import base64
import io
import json
from collections.abc import Iterable
from html import escape

from lpf_cli.plots.arrangement import Wishes
from lpf_cli.plots.catalogue import Drawing, drawings
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.comparison import Group, telling_keys, varied_keys
from lpf_cli.results.jobs import commands_of
from lpf_cli.results.mixing import mixed_inputs
from lpf_cli.results.summary import Summary, legend, notes

PIXELS_PER_INCH = 135
LINE_CHARACTERS = 140
FEW_GROUPS = 3
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
h3::first-letter { text-transform: uppercase }
.scroll { overflow-x: auto; margin: .8rem 0 }
dl { display: grid; grid-template-columns: max-content auto; gap: 0 1rem; font-size: 13px }
dt { font-weight: 600 }
dd { margin: 0 }
.warnings { border-left: 4px solid #D55E00; background: #fdf3ec; padding: .1rem 1rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; white-space: nowrap }
#Settings + div td { white-space: normal }
th { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f3f3f3 }
pre { white-space: pre-wrap; background: #f3f3f3; padding: .5rem }
img { max-width: 100%; height: auto }
summary { cursor: pointer; margin: .3rem 0 }
nav a { margin-right: 1rem }
"""


def _table(rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows[1:])
    head = line("th", rows[0])
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _image(drawing: Drawing, folded: bool) -> str:
    buffer, title = io.BytesIO(), escape(drawing.title)
    drawing.figure.savefig(buffer, format="png", dpi=150)
    data = base64.b64encode(buffer.getvalue()).decode()
    width = round(PIXELS_PER_INCH * drawing.figure.get_figwidth())
    image = f'<img alt="{title}" width="{width}" src="data:image/png;base64,{data}">'
    return (
        f"<details><summary>{title}</summary>{image}</details>"
        if folded
        else f"<h3>{title}</h3>{image}"
    )


def _summary(summary: Summary) -> str:
    parts = summary.parts(LINE_CHARACTERS)
    meanings = "".join(
        f"<dt>{escape(score)}</dt><dd>{escape(meaning)}</dd>"
        for score, meaning in legend(summary.columns).items()
    )
    html = f"<p>{escape(summary.caption())}</p>{''.join(map(_table, parts))}"
    if caveats := summary.caveats() + mixed_inputs(summary.analysis.groups):
        html += f'<div class="warnings">{_list(caveats)}</div>'
    if warnings := summary.analysis.warnings():
        link = '<p>Warnings, which the <a href="#Notes">notes</a> explain:</p>'
        html += f'<div class="warnings">{link}{_list(warnings)}</div>'
    return f"{html}<dl>{meanings}</dl>"


def _notes(groups: list[Group], remarks: list[str], spinup: int | None) -> str:
    keys, parts = telling_keys(groups), [_list(remarks)] * bool(remarks)
    for group in groups:
        found = [
            f"Seed {run.config['seed']}: {note}"
            for run in group.runs
            for note in json.loads(run.attrs.get("remarks", "[]")) + notes(run, spinup)
        ]
        if found:
            opened = " open" * (len(groups) <= FEW_GROUPS)
            label = escape(group.label(keys))
            parts.append(f"<details{opened}><summary>{label}</summary>{_list(found)}</details>")
    return "".join(parts) or "<p>Nothing was skipped or repaired, and no run raised an alarm.</p>"


def _settings(groups: list[Group]) -> str:
    varied, runs = varied_keys(groups), [run for group in groups for run in group.runs]
    keys = dict.fromkeys(key for group in groups for key in group.settings)
    rows = [["key", "value"]]
    for key in keys:
        values = dict.fromkeys(group.text(key) for group in groups if key in group.settings)
        rows.append([key + " (varied)" * (key in varied), ", ".join(values)])
    rows.append(["seed", ", ".join(map(str, sorted({run.config["seed"] for run in runs})))])
    for name in sorted(name for name in runs[0].attrs if name.endswith("_version")):
        rows.append([name, ", ".join(sorted({str(run.attrs.get(name)) for run in runs}))])
    return _table(rows)


def _commands(groups: list[Group]) -> str:
    sweeps = sorted({sweep for group in groups for sweep in group.sweeps if sweep})
    return "".join(
        f"<p>{escape(str(call.get('date', '')))}, in {escape(str(call.get('folder', '')))}:</p>"
        f"<pre>{escape(str(call.get('command', '')))}</pre>"
        for call in commands_of(sweeps)
    )


def page(title: str, analysis: Analysis, remarks: list[str], wishes: Wishes) -> str:
    groups = [group for group in analysis.groups if group.runs]
    figures = (
        _image(drawing, folded=drawing.of_one_run and len(groups) > FEW_GROUPS)
        for drawing in drawings(analysis, wishes=wishes)
    )
    sections = {
        "Summary": _summary(Summary(analysis)),
        "Notes": _notes(groups, remarks, analysis.question.spinup),
        "Figures": "".join(figures),
        "Commands": _commands(analysis.groups),
        "Settings": _settings(groups),
    }
    sections = {name: html for name, html in sections.items() if html}
    links = "".join(f'<a href="#{name}">{name}</a>' for name in sections)
    body = "".join(f'<h2 id="{name}">{name}</h2>{html}\n' for name, html in sections.items())
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>lpf report: {escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><nav>{links}</nav>{body}</body></html>\n"
    )
