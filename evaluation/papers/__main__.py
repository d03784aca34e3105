"""``python -m evaluation.papers``"""

import argparse

from evaluation.papers import report

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m evaluation.papers", description="Reproduce the papers' tables.")
    parser.add_argument("--quick", action="store_true", help="take a twentieth of the paths")
    print(report(parser.parse_args().quick), end="")
