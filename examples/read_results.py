"""Reads what nrping wrote: the JSON Lines, and the SigMF recording that they were measured in.

    python3 read_results.py times.jsonl kept/rx

It needs the packages numpy and sigmf.
"""

import json
import sys
from collections import defaultdict

import numpy as np
import sigmf


def main(log_path: str, recording_path: str) -> None:
    by_trp = defaultdict(list)
    with open(log_path, encoding="utf-8") as log:
        for line in map(json.loads, log):
            if line["type"] == "prs":
                by_trp[line["trp"]].append(line)

    recording = sigmf.fromfile(recording_path)
    count = round(20e-6 * recording.get_global_field("core:sample_rate"))
    for trp, lines in sorted(by_trp.items()):
        delays_ns = np.array([line["delay_ns"] for line in lines])
        # `sample` is where the signal starts, unless a gap came before it.
        samples = recording.read_samples(max(0, round(lines[0]["sample"])), count)
        power_dbfs = 10 * np.log10(np.mean(np.abs(samples) ** 2))
        print(
            f"TRP {trp}: {delays_ns.mean():.3f} ± {delays_ns.std():.3f} ns, {power_dbfs:.1f} dBFS"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
