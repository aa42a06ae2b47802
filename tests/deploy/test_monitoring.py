"""The dashboard, the alert rules and the page about them. test_machine.py runs the queries."""

import json
import re
from pathlib import Path

import pytest

from deploy import FILES
from selfplay.service.monitoring.metrics import Metrics
from tests.deploy.support import ROOT, load, panel_queries, succeeds
from tests.support import data_folder, oracle, program

DASHBOARD = (FILES / "grafana/dashboards/selfplay.json").read_text(encoding="utf-8")
PAGE = (ROOT / "docs/metrics.md").read_text(encoding="utf-8")
RULES = load("prometheus/alerts.yml")["groups"][0]["rules"]
CASES = Path(__file__).with_name("alert_cases.yml")


def metrics():
    """By name, each metric's labels and help."""
    return {
        family.name + "_total" * (family.type == "counter"): (
            metric._labelnames,
            family.documentation,
        )
        for metric in Metrics("game", "run").registry._collector_to_names
        for family in metric.describe()
    }


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # which older Grafanas cannot read
def test_the_committed_dashboard_is_the_one_that_the_code_makes():
    oracle("grafana_foundation_sdk")
    from deploy.dashboard import render

    assert render() == DASHBOARD, "run `make dashboard`"


def test_the_dashboard_fits_grafanas_schema_and_uses_the_provisioned_source():
    schema = json.loads((data_folder() / "schemas/grafana-dashboard.schema.json").read_bytes())
    dashboard = json.loads(DASHBOARD)
    oracle("jsonschema").validate(dashboard, schema)
    (source,) = load("grafana/provisioning/datasources/datasources.yml")["datasources"]
    panels = [panel for panel in dashboard["panels"] if panel["type"] != "row"]
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}


def test_no_two_panels_overlap():
    places = [panel["gridPos"] for panel in json.loads(DASHBOARD)["panels"]]
    cells = [
        (at["x"] + x, at["y"] + y) for at in places for x in range(at["w"]) for y in range(at["h"])
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) < 24


def test_panels_and_alerts_ask_only_for_metrics_that_exist():
    queries = " ".join(panel_queries() + [rule["expr"] for rule in RULES])
    assert set(re.findall(r"selfplay_\w+", queries)) <= metrics().keys()


def test_each_alert_fires_on_its_fault_and_not_on_a_healthy_run():
    succeeds(program("promtool"), "check", "config", FILES / "prometheus/prometheus.yml")
    succeeds(program("promtool"), "test", "rules", CASES)
    assert all(f'alertname="{rule["alert"]}"' in CASES.read_text() for rule in RULES)


def test_the_manual_lists_every_metric_and_alert():
    rows = [
        f"| `{name}` | {', '.join(f'`{label}`' for label in labels)} | {text} |"
        for name, (labels, text) in metrics().items()
    ]
    assert re.findall(r"^\| `selfplay_.*", PAGE, re.MULTILINE) == rows
    assert re.findall(r"^\| `([A-Z]\w+)`", PAGE, re.MULTILINE) == [rule["alert"] for rule in RULES]
