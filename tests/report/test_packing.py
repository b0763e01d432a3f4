"""What Python packs, the page's script reads back."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from covid_assets import report
from covid_assets.report.packing import Precision, pack

SCRIPT = (Path(report.__file__).with_name("page") / "tables.js").read_text(encoding="utf-8")


def read_back(page, table, precision, keys=None):
    page.set_content('<script id="data" type="application/json">{}</script>')
    run = f"async ([packed, keys]) => {{ {SCRIPT}; return (await unpack(packed)).where(keys); }}"
    return page.evaluate(run, [pack(table, precision), keys or {}])


def test_cells_come_back_to_the_stated_precision(page):
    rng = np.random.default_rng(1)
    edges = [0, 0.004, 9.994, 9.996, 10, 99.96, 999.6, 1e30, np.nan, np.inf]
    values = np.append(edges, rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-5, 12, 2000))
    for digits, decimals in ((3, 2), (7, 0), (4, 4)):
        table = pa.table({"middle": values, "bound": values * 1.1, "other": values[::-1]})
        rows = read_back(page, table, Precision(digits, decimals))
        for name in table.column_names:
            for row, value in zip(rows, table[name].to_pylist(), strict=True):
                if not np.isfinite(value):
                    assert row[name] is None
                else:
                    fine = abs(value) < 10 ** (digits - decimals)
                    twin = round(value, decimals) if fine else float(f"{value:.{digits}g}")
                    assert row[name] == pytest.approx(twin, rel=1e-12)

    table = pa.table(
        {
            "name": ["a", None, "São"],
            "day": [date(1969, 12, 31), None, date(2121, 3, 1)],
            "count": [-(2**30), None, 2**30],
            "sound": [True, None, False],
        }
    )
    rows = read_back(page, table, Precision(3, 2))
    assert [list(row.values()) for row in rows] == [
        ["a", "1969-12-31", -(2**30), True],
        [None] * 4,
        ["São", "2121-03-01", 2**30, False],
    ]
    assert read_back(page, table, Precision(3, 2), {"day": "2121-03-01", "name": "São"}) == rows[2:]
    assert read_back(page, table, Precision(3, 2), {"name": "absent"}) == []
