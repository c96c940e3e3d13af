"""``conditions --changes``: every change is reported once, and nothing else is printed."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lfi_grid
from lfi_grid.conditions.alerts import RecentDays, Reported, find_changes
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.core.rivers.flow_limits import FlowLimits
from tests.conditions.network import Network, flows

START = pd.Timestamp("2005-06-01")


class Service(Network):
    """Two gauges that are far above their thresholds in the weeks before `START`."""

    def __init__(self, folder):
        table = flows()[["whole", "late"]][:START].set_axis(["a", "b"], axis=1)
        table.iloc[-30:] = 40 + np.arange(60).reshape(30, 2) % 3
        super().__init__(folder, table, "station,alert,crisis\na,30,25\n")
        assert self.changes() == ""

    def add(self, a, b=None):
        time = pd.date_range(self.table.index[-1], periods=len(a) + 1)[1:]
        self.table = pd.concat([self.table, pd.DataFrame({"a": a, "b": b or 41.0}, time)])
        self.write(self.table)

    def changes(self, *more):
        result = self.ok("conditions --changes", *more)
        assert result.err == ""
        return result.out

    def daily(self, a):
        return [self.add([value]) or self.changes() for value in a]


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


def test_a_limit_is_reported_once_when_entered_and_once_when_left(service):
    assert service.daily([29, 28, 24, 26, 40]) == [
        'a: fell below "alert" (30 m³/s) on 2005-06-02. The flow was 29 m³/s.\n',
        "",
        'a: fell below "crisis" (25 m³/s) on 2005-06-04. The flow was 24 m³/s.\n',
        "",
        'a: is back above "alert" (30 m³/s) on 2005-06-06. The flow was 40 m³/s.\n'
        'a: is back above "crisis" (25 m³/s) on 2005-06-06. The flow was 40 m³/s.\n',
    ]
    assert service.changes() == ""


def test_a_river_that_hovers_at_a_limit_mails_twice(service):
    mails = service.daily([29.5, 30.5] * 4 + [31] * 5)
    assert [day for day, mail in enumerate(mails) if mail] == [0, 11]
    assert "is back above" in mails[11]


def test_days_without_a_run_lose_nothing(service):
    service.add([40, 29, *[40] * 50], [40] * 10 + [9] * 6 + [40] * 36)
    lines = service.changes().splitlines()
    assert [line.split(" on ")[0] for line in lines[:2]] == [
        'a: fell below "alert" (30 m³/s)',
        'a: is back above "alert" (30 m³/s)',
    ]
    assert lines[2].startswith("b: from no drought to") and "on 2005-06-16" in lines[2]
    assert "to no drought on 2005-06-26" in lines[-1]


def test_values_that_come_late_are_looked_at(service):
    service.add([np.nan] * 12)
    assert service.changes().startswith("a: no value since 2005-06-01")
    service.table.loc["2005-06-02":, "a"] = [40, 29, *[40] * 10]
    service.write(service.table)
    assert "on 2005-06-03" in service.changes()
    assert service.changes() == ""


def test_an_outage_is_reported_once_and_is_no_recovery(service):
    service.add([9] * 6)
    assert "from no drought to" in service.changes()
    service.add([np.nan] * 7)
    assert service.changes() == ""
    assert service.daily([np.nan] * 2) == [
        "a: no value since 2005-06-07, so it is not watched.\n",
        "",
    ]
    service.add([np.nan] * 40)
    assert service.changes() == ""
    assert service.daily([45])[0].count("is back above") == 2


def test_a_gauge_whose_values_are_rejected_is_reported_at_once(service):
    service.add([0])
    setting = "--set=monitor.accepted_days=[]"
    assert service.changes(setting).startswith(
        "a: quality control rejects its values after 2005-06-01"
    )
    service.add([0])
    assert service.changes(setting) == ""
    assert "Warning: Quality control" in service.ok("conditions", setting).err


def test_doubts_about_the_table_are_not_mailed_daily(service):
    (service.folder / "limits.csv").write_text("station,alert\na,0.01\nb,\n")
    assert service.changes() == "" and service.ok("conditions").err.count("Warning") == 2


def test_a_mistyped_date_in_the_future_loses_no_change(service):
    typo = pd.DataFrame({"b": [40.0]}, [pd.Timestamp("2005-12-02")])
    service.write(pd.concat([service.table, typo]))
    assert "a: no value since" in service.ok("conditions --changes").out
    service.add([40, 29, *[40] * 10])
    service.write(pd.concat([service.table, typo]))
    service.ok("conditions --changes")
    service.write(service.table)
    assert 'fell below "alert" (30 m³/s) on 2005-06-03' in service.changes()


def test_a_failed_delivery_is_repeated(service):
    service.add([29])
    project, sent = lfi_grid.Project(service.config), []

    def fail(result):
        sent.append(result.changes)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        project.conditions(changes=True, on_result=fail)
    assert project.conditions().changes is None  # a plain run does not count as a report
    again = project.conditions(changes=True).changes
    pd.testing.assert_frame_equal(again, sent[0])
    assert again["limit"].tolist() == ["alert"] and project.conditions(changes=True).changes.empty


def test_the_first_run_and_a_damaged_state_report_how_things_stand(service):
    service.add([29, 24])
    service.changes()
    (service.out / ".lfi-grid" / "alerts.json").write_text('{"format_v')
    assert service.changes().count("is below") == 2


def test_a_new_calibration_or_table_repeats_nothing(service):
    service.add([29])
    service.changes()
    shutil.rmtree(service.out / "history")
    service.ok("calibrate --force")
    (service.folder / "limits.csv").write_text("station,watch,alert\nb,42,\na,,30\n")
    assert service.changes().startswith('b: is below "watch"')
    assert service.changes() == ""


def test_a_season_that_ends_is_no_recovery(service):
    (service.folder / "limits.csv").write_text("station,alert,from,until\na,30,April,June 2\n")
    assert '"alert" no longer applies on 2005-06-03' in service.daily([29, 29])[1]


def test_json_and_files_beside_the_changes(service):
    assert json.loads(service.changes("--json")) == {"date": "2005-06-01", "changes": []}
    service.add([29.1])
    assert json.loads(service.changes("--json"))["changes"] == [
        {
            **{"station": "a", "name": "a", "region": None, "date": "2005-06-02"},
            **{"change": "below limit", "flow": 29.1, "limit": "alert", "limit_flow": 30},
            **{"lfi_class_before": None, "lfi_class": None, "is_dated": True},
        }
    ]
    assert service.changes("-o", service.folder / "all.csv") == ""
    assert len(pd.read_csv(service.folder / "all.csv")) == 2


def test_an_earlier_date_is_refused_and_an_update_does_not_hold_it_up(service):
    service.fails(2, "alerts.json", "conditions --changes --date 2005-05-01")
    with hold_lock(service.out / ".lfi-grid" / "lock", service.out):
        assert "fell below" in service.daily([29])[0]


def test_a_grid_keeps_its_state_by_coordinates(calibrated):
    first = calibrated.ok("conditions --changes --date 2005-01-20").out
    assert "its class is" in first
    assert calibrated.ok("conditions --changes --date 2005-01-20").out == ""


values = st.lists(st.sampled_from([8, 9.5, 10, 10.5, 13, np.nan]), min_size=2, max_size=30)


@given(values, st.sets(st.integers(0, 29)))
def test_how_often_it_runs_does_not_change_what_is_reported(values, days_of_runs):
    flow = np.array([13, *values], np.float32)[:, None]
    limits = FlowLimits(("alert",), np.array([0]), np.full((1, 365, 1), 10, np.float32))

    def all_changes(days):
        found = []
        state = Reported(np.zeros(1), np.zeros(1), np.zeros((1, 1), bool), np.zeros(1, bool))
        for day in [*sorted(d for d in days if 0 < d < len(values)), len(values)]:
            known = flow[: day + 1]
            last_value = np.flatnonzero(known == known)[-1:].astype(float)
            recent = RecentDays(
                np.arange(day + 1),
                known,
                1.0 * (known < 9) + 0 * known,
                last_value,
                np.zeros(1, bool),
            )
            changes, state = find_changes(recent, limits, state)
            found += [change[:3] for change in changes if change.change != "no data"]
        return sorted(found)

    assert all_changes(days_of_runs) == all_changes(range(30)) == all_changes([])
