"""`lpf report`"""

from argparse import Namespace

from lpf_cli.cli.reading import default_place, groups_for, writable
from lpf_cli.messages.errors import InputError
from lpf_cli.plots.report import page
from lpf_cli.plots.style import page_style
from lpf_cli.results.folder import write_text


def main(arguments: Namespace) -> None:
    groups, remarks = groups_for(arguments)
    path = arguments.out or default_place(arguments.paths)
    if path.is_dir():
        path = path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path} is neither a folder nor a page. End the name in .html.")
    writable(path)
    title = ", ".join(given.resolve().name for given in arguments.paths)
    with page_style():
        write_text(path, page(title, groups, remarks, arguments.stage, arguments.spinup))
    print(path)
