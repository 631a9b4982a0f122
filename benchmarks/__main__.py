"""Runs the benchmarks one after another, each in a process of its own, and prints Markdown.

python -m benchmarks [--tiny] [section ...]
"""

import argparse
import subprocess
import sys
from pathlib import Path

#: Every module here that can be run.
SECTIONS = [
    path.stem
    for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
    if '__name__ == "__main__"' in path.read_text("utf-8")
]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--tiny", action="store_true", help="quick runs that write no file")
    arguments = parser.parse_args()
    sections = arguments.sections or SECTIONS
    if unknown := sorted(set(sections) - set(SECTIONS)):
        parser.error(f"unknown section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    flags = ["--tiny"] if arguments.tiny else []
    for section in sections:
        print(f"\n## {section}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{section}", *flags], check=True)


if __name__ == "__main__":
    main()
