"""The example alert rules, evaluated by Prometheus's own `promtool` on two books."""

import json
import subprocess

import pytest

from support.engine import ROOT
from support.servers import needs, program

LIVES, DIES, GOES, COMES = "1x30", "1x9 0x20", "1x9 stale", "_x10 1x20"  # A sample each minute.


def process(instance, book, role, *, up=LIVES, metrics=LIVES, state="running", job="pods", **values):
    target = f'job="{job}", instance="{instance}"'
    labels = f'{target}, book="{book}", role="{role}"'
    series = {f"up{{{target}}}": up}
    if metrics:
        series[f"parline_role_healthy{{{labels}}}"] = values.get("healthy", metrics)
        series[f'parline_role_state{{{labels}, state="{state}"}}'] = metrics
        if role == "gateway":
            series[f"parline_book_up{{{target}}}"] = values.get("book_up", metrics)
    return series


FIRST = process("a", "parline", "gateway") | process("b", "parline", "book") | {'up{job="other", instance="z"}': DIES}
CASES = {
    "all is well": (process("c", "london", "gateway") | process("d", "london", "book"), []),
    "a second book's gateway dies": (
        process("c", "london", "gateway", up=DIES, metrics=GOES),
        [("ProcessDown", 'instance="c"'), ("RoleMissing", 'book="london", role="gateway"')],
    ),
    "a second book dies and its target is dropped": (
        process("c", "london", "gateway", book_up=DIES) | process("d", "london", "book", up=GOES, metrics=GOES),
        [("BookDown", 'instance="c"'), ("RoleMissing", 'book="london", role="book"')],
    ),
    "a standby dies": (
        process("c", "parline", "book", up=DIES, metrics=GOES, state="standby"),
        [("ProcessDown", 'instance="c"')],
    ),
    "a process never answers": (
        process("c", "london", "book", up="0x30", metrics=None, job="parline"),
        [("ProcessDown", 'instance="c"')],
    ),
    "a pod is replaced": (
        process("c", "london", "gateway", up=GOES, metrics=GOES)
        | process("d", "london", "gateway", up=COMES, metrics=COMES),
        [],
    ),
    "a second book cannot start": (
        process("c", "london", "book", state="starting", healthy="0x30"),
        [("RoleUnhealthy", 'instance="c"'), ("RoleMissing", 'book="london", role="book"')],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_just_the_right_alerts_fire(tmp_path, case):
    needs("servers")
    series, firing = CASES[case]
    counts = {'ALERTS{alertstate="firing"}': len(firing)}
    counts |= {f'ALERTS{{alertstate="firing", alertname="Parline{name}", {labels}}}': 1 for name, labels in firing}
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in (FIRST | series).items()],
        "promql_expr_test": [
            {"expr": f"count({alerts}) or vector(0)", "eval_time": "25m", "exp_samples": [{"value": count}]}
            for alerts, count in counts.items()
        ],
    }
    rules = str(ROOT / "examples/subscribing/alerts.yml")
    (file := tmp_path / "test.yml").write_text(json.dumps({"rule_files": [rules], "tests": [test]}))

    run = subprocess.run([program("promtool", "prometheus"), "test", "rules", file], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
