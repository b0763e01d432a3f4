"""What the hubverse requires of a submission, checked plainly against a `tasks.json`."""

import json

import pandas as pd


def assert_valid(path, tasks):
    """Returns the file's rows, as text."""
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    [hub_round] = json.loads(tasks.read_text())["rounds"]
    columns = {name for task in hub_round["model_tasks"] for name in task["task_ids"]}
    assert set(rows) == columns | {"output_type", "output_type_id", "value"}
    assert set(rows[hub_round["round_id"]]) == {path.name[:10]}
    assert not rows.duplicated([name for name in rows if name != "value"]).any()

    def allowed(values):
        return set(map(str, (values.get("required") or []) + (values.get("optional") or [])))

    [task] = [
        task
        for task in hub_round["model_tasks"]
        if all(set(rows[name]) <= allowed(values) for name, values in task["task_ids"].items())
    ]
    days = (pd.to_datetime(rows["target_end_date"]) - pd.Timestamp(path.name[:10])).dt.days
    assert (days == 7 * rows["horizon"].astype(int)).all()
    assert set(rows["output_type"]) == set(task["output_type"])
    for kind, own in rows.groupby("output_type"):
        rules, values = task["output_type"][kind], own["value"].astype(float)
        assert (values >= 0).all()
        assert rules["value"]["type"] != "integer" or own["value"].str.isdigit().all()
        for _, unit in own.groupby(list(columns)):
            if kind == "quantile":
                assert unit["output_type_id"].astype(float).tolist() == rules["output_type_id"]["required"]
                assert values[unit.index].is_monotonic_increasing
            else:
                limits = rules["output_type_id_params"]
                assert limits["min_samples_per_task"] <= len(unit) <= limits["max_samples_per_task"]
        if kind == "sample":
            samples = own.groupby("output_type_id")
            assert (samples[limits["compound_taskid_set"]].nunique() == 1).all(axis=None)
            assert samples.size().nunique() == 1
            assert own["output_type_id"].str.len().max() <= limits.get("max_length", 99)
    return rows
