"""Times Hozen beside each peer, checks that their answers agree, and prints a Markdown table.

Run on an idle machine as: uv run --group peers python benchmarks/speed.py [plain|repairs|shocks|server]...
"""

import importlib
import sys


def main():
    print("| Work | Against | Hozen | Peer | Ratio | Target | Agreement |\n|---|---|---|---|---|---|---|")
    for part in sys.argv[1:] or ("plain", "repairs", "shocks", "server"):
        for row in importlib.import_module(f"speed_{part}").measure():
            ours, theirs = row["hozen_seconds"], row["peer_seconds"]
            target = f"{row['target']}×" if row["target"] else ""
            cells = (
                row["work"],
                row["peer"],
                f"{ours:.3g} s",
                f"{theirs:.3g} s",
                f"{theirs / ours:,.1f}×",
                target,
            )
            print("|", " | ".join([*cells, row["agreement"]]), "|", flush=True)


if __name__ == "__main__":
    main()
