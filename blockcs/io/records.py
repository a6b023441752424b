"""Writes lists of flat records as JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

Record = Mapping[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def without_infinities(record: Record) -> dict[str, Any]:
    """Return a record with None for NaN and infinity, which strict JSON lacks."""
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }


def as_json(records: Sequence[Record]) -> str:
    """Return the records as a JSON list of objects."""
    return json.dumps([without_infinities(record) for record in records], indent=1) + "\n"


def as_csv(records: Sequence[Record]) -> str:
    """Return a header and a row for each record. What is unknown is left empty."""
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(name for record in records for name in record))
    writer.writeheader()
    writer.writerows({name: _field(record[name]) for name in record} for record in records)
    return text.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return "'" + value  # A spreadsheet would run it otherwise.
    return None if isinstance(value, float) and math.isnan(value) else value
