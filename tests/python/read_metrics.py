"""Prints a file of metrics as Prometheus's own client reads it."""

import json
import sys
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

families = text_string_to_metric_families(Path(sys.argv[1]).read_text())
print(
    json.dumps(
        [
            sample.labels | {"name": sample.name, "type": family.type, "value": sample.value}
            for family in families
            for sample in family.samples
        ]
    )
)
