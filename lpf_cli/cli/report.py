"""`lpf report`"""

from argparse import Namespace

from lpf_cli.cli.reading import analysis_for, default_place, writable
from lpf_cli.messages.errors import InputError
from lpf_cli.plots.arrangement import Wishes
from lpf_cli.plots.report import page
from lpf_cli.plots.style import page_style
from lpf_cli.results.folder import write_text


def main(arguments: Namespace) -> None:
    wishes = Wishes.of(arguments.x, arguments.y, arguments.size)
    analysis, remarks = analysis_for(arguments)
    path = arguments.out or default_place(arguments.paths)
    if path.is_dir():
        path = path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path} is neither a folder nor a page. End the name in .html.")
    writable(path)
    title = ", ".join(given.resolve().name for given in arguments.paths)
    with page_style():
        write_text(path, page(title, analysis, remarks, wishes))
    print(path)
