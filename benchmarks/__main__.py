"""python -m benchmarks [--write] [NAME ...]"""

import argparse
import importlib
import re

from .report import DOCS, Skipped, hardware

NAMES = [
    name
    for page in sorted(DOCS.glob("*.md"))
    for name in re.findall(r"<!-- (?!end)(\w+) -->", page.read_text("utf-8"))
]
"""Each table of the manual stands between markers that name its module."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(NAMES)}")
    parser.add_argument("--write", action="store_true", help="update the tables in docs/")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"unknown benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
    for name in options.names or NAMES:
        try:
            text = importlib.import_module(f"benchmarks.{name}").run(options.write)
        except Skipped as reason:
            print(f"\n## {name}\n\nSkipped: {reason}", flush=True)
            continue
        text += f"\n\n{hardware()}"
        print(f"\n## {name}\n\n{text}", flush=True)
        if options.write:
            _replace(name, text)


def _replace(name: str, text: str) -> None:
    """Put the text between the name's markers, on each page that has them."""
    block = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        rewritten, found = block.subn(lambda _: text + "\n", page.read_text("utf-8"), 1)
        if found:
            page.write_text(rewritten, "utf-8")


if __name__ == "__main__":
    main()
