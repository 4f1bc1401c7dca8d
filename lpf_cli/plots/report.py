"""One HTML page with no outside files: summary, notes, figures and settings."""

import base64
import io
from collections.abc import Iterable
from html import escape

from lpf_cli.plots.catalogue import Drawing, drawings
from lpf_cli.results.comparison import Group, telling_keys, varied_keys
from lpf_cli.results.reader import spinup_of
from lpf_cli.results.summary import notes, summary_rows, summary_table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
h3::first-letter { text-transform: uppercase }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; white-space: nowrap }
th { border-bottom: 1px solid #888 }
tbody tr:nth-child(even) { background: #f3f3f3 }
img { width: 100%; max-width: 56rem; height: auto }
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
    image = f'<img alt="{title}" src="data:image/png;base64,{data}">'
    return (
        f"<details><summary>{title}</summary>{image}</details>"
        if folded
        else f"<h3>{title}</h3>{image}"
    )


def _notes(groups: list[Group], remarks: list[str]) -> str:
    keys, parts = telling_keys(groups), [_list(remarks)] * bool(remarks)
    for group in groups:
        found = [f"Seed {run.config['seed']}: {note}" for run in group.runs for note in notes(run)]
        if found:
            opened = " open" * (len(groups) < 4)
            warnings = [word for word in ("collapsed", "drifting") if word in " ".join(found)]
            label = escape(": ".join([group.label(keys), *warnings]))
            parts.append(f"<details{opened}><summary>{label}</summary>{_list(found)}</details>")
    return "".join(parts) or "<p>Nothing was skipped or repaired, and no ensemble collapsed.</p>"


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


def page(
    title: str, groups: list[Group], remarks: list[str], stage: str, spinup: int | None
) -> str:
    spans = {f"{spinup_of(run, spinup) + 1}–{run.cycles}" for group in groups for run in group.runs}
    cycles = ", ".join(sorted(spans))
    table = summary_table(groups, summary_rows(groups, stage, spinup))
    figures = (
        _image(drawing, folded=drawing.name.startswith("maps_"))
        for drawing in drawings(groups, stage, spinup)
    )
    sections = {
        "Summary": f"<p>{stage.capitalize()} scores: the mean over cycles {cycles}"
        f", ± the standard error across seeds.</p>{_table(table)}",
        "Notes": _notes(groups, remarks),
        "Figures": "".join(figures),
        "Settings": _settings(groups),
    }
    links = "".join(f'<a href="#{name}">{name}</a>' for name in sections)
    body = "".join(f'<h2 id="{name}">{name}</h2>{html}\n' for name, html in sections.items())
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>lpf report: {escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><nav>{links}</nav>{body}</body></html>\n"
    )
