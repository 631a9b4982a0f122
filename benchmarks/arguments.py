"""The one flag that every benchmark takes."""

import argparse


def is_tiny(description):
    """Whether ``--tiny`` asks for a run of seconds, which only shows that the benchmark works."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--tiny", action="store_true", help="a quick run that writes no file")
    return parser.parse_args().tiny
