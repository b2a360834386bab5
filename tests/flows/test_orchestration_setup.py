"""What is decided before any server is involved."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from hozen.flows import cli
from hozen.flows.artifact import escaped, label
from hozen.flows.cluster import check_cluster_request
from hozen.flows.prefect_environment import api_url
from hozen.flows.settings import load_settings
from hozen.flows.time_zone import zone_named
from hozen.warehouse import InputError
from support.runs import run_in

URL, OTHER = "http://127.0.0.1:1/api", "http://127.0.0.1:2/api"
PROFILES = f'[profiles.work]\nPREFECT_API_URL = "{URL}"\n[profiles.idle]\n'


@pytest.fixture(autouse=True)
def unconfigured(tmp_path, monkeypatch):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT", "DO_NOT"))}
    monkeypatch.setattr(os, "environ", clean | {"PREFECT_HOME": str(tmp_path)})
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, None),
        ({}, {"PREFECT_API_URL": URL}, URL),
        ({".env": f'export PREFECT_API_URL="{URL}"  # ours'}, {}, URL),
        ({"prefect.toml": f'api.url = "{URL}"'}, {}, URL),
        ({"pyproject.toml": f'[tool.prefect.api]\nurl = "{URL}"'}, {}, URL),
        ({"profiles.toml": f'active = "work"\n{PROFILES}'}, {}, URL),
        ({"profiles.toml": f'active = "idle"\n{PROFILES}'}, {}, None),
        ({"profiles.toml": f'active = "idle"\n{PROFILES}'}, {"PREFECT_PROFILE": "work"}, URL),
        ({"p.toml": f'active = "work"\n{PROFILES}', "prefect.toml": 'profiles_path = "p.toml"'}, {}, URL),
        ({".env": f"PREFECT_API_URL={URL}", "prefect.toml": f'api.url = "{OTHER}"'}, {}, URL),
        ({"prefect.toml": f'api.url = "{URL}"'}, {"PREFECT_API_URL": ""}, None),
        ({"pyproject.toml": "not = [toml", "prefect.toml": "api = 3", ".env": "KEY=1"}, {}, None),
    ],
)
def test_the_api_is_found_where_prefect_finds_it(files, variables, expected, monkeypatch):
    for name, text in files.items():
        Path(name).write_text(text)
    os.environ.update(variables)
    monkeypatch.delitem(sys.modules, "prefect.context", raising=False)
    assert api_url() == expected


@pytest.mark.slow
def test_prefect_is_loaded_late_and_with_analytics_off():
    script = """
import os, sys

seen = []

def note(event, arguments):
    if event == "import" and arguments[0] == "prefect":
        seen.append((os.environ.get("DO_NOT_TRACK"), os.environ.get("PREFECT_SERVER_ANALYTICS_ENABLED")))

sys.addaudithook(note)
import hozen.cli.main, hozen.flows.cluster, hozen.flows.scheduling
assert not hozen.flows.prefect_environment.api_is_configured() and not seen
import hozen.flows.orchestration
assert seen == [("1", "false")], seen

from prefect.settings import temporary_settings
with temporary_settings({"PREFECT_API_URL": "http://127.0.0.1:1/api"}):
    assert hozen.flows.prefect_environment.api_is_configured()
"""
    environment = os.environ | {"CI": "true"}  # which keeps Prefect silent even if this test fails
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["--cron", "daily", "a.csv"], "0 6 * * *"),
        (["--cron", "61 * * * *", "a.csv"], "0 6 * * *"),
        (["--cron", "0 0 30 2 *", "a.csv"], "will ever fire"),
        (["--cron", "", "a.csv"], "0 6 * * *"),
        (["--cron", "@daily", "a.csv", "--timezone", "Mars/Olympus"], "Europe/Paris"),
        (["--cron", "@daily", "a.csv", "--config", "bad.toml"], "failure_cost"),
        (["--cron", "@daily", "a.csv", "--warehouse", "bad.toml"], "not a Hozen warehouse"),
        (["--cron", "@daily", "a.csv", "--report", "fleet.duckdb"], "overwrite"),
        (["--cron", "@daily", "a.csv", "--name", "a/b"], "--name"),
        (["--cron", "@daily", "a.csv", "--dask", "127.0.0.1"], "tcp://HOST:PORT"),
        (["--cron", "@daily", "a.csv", "--dask", "tls://127.0.0.1:1"], "certificates"),
        (["--cron", "@daily"], "inputs"),
    ],
)
def test_a_bad_schedule_exits_2_before_anything_starts(arguments, remedy, capsys, monkeypatch):
    monkeypatch.setattr("hozen.flows.scheduling.serve", lambda *_, **__: pytest.fail("it was served"))
    Path("bad.toml").write_text("[defaults]\nfailure_costs = 5\n")
    with pytest.raises(SystemExit) as stopped:
        cli.main(["schedule", *arguments])
    assert stopped.value.code == 2
    assert remedy in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="TZ is POSIX's")
@pytest.mark.parametrize(
    ("variable", "zone"),
    [
        *[
            ("JST-9", "Etc/GMT-9"),
            ("<+03>-3", "Etc/GMT-3"),
            ("HST10:00", "Etc/GMT+10"),
            ("UTC+3", "Etc/GMT+3"),
        ],
        *[(":Asia/Kolkata", "Asia/Kolkata"), ("EST5EDT", "EST5EDT"), ("UTC0", "UTC"), ("", "UTC")],
        *[("IST-5:30", None), ("CET-1CEST,M3.5.0,M10.5.0/3", None), ("AEST-10AEDT,M10.1.0,M4.1.0/3", None)],
        *[("Europe/Pariss", None), ("JST", None), (":/absent", None)],
        ("EET-2EEST,M3.5.0/3,M10.5.0/4", "Europe/Helsinki"),
    ],
)
def test_the_machines_zone_is_right_or_refused(variable, zone, request, monkeypatch):
    def use(value):
        os.unsetenv("TZ") if value is None else os.putenv("TZ", value)
        time.tzset()

    before, os.environ["TZ"] = os.environ.get("TZ"), variable
    request.addfinalizer(lambda: use(before))
    use(variable)
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Europe/Helsinki")  # the system's own zone
    if zone:
        assert zone_named(None).key == zone
    else:
        with pytest.raises(InputError, match=r"TZ.*--timezone"):
            zone_named(None)
    assert zone_named("Asia/Tokyo").key == "Asia/Tokyo"


def test_a_file_that_cannot_be_opened_is_tried_again_and_a_bad_one_is_not(tmp_path):
    from hozen.flows.orchestration import _may_pass

    def tried_again(work, *arguments):
        with pytest.raises(InputError) as caught:
            work(*arguments)
        return _may_pass(None, None, SimpleNamespace(data=caught.value))

    Path("bad.csv.gz").write_bytes(b"\x1f\x8b\x07 not gzip after all")
    assert tried_again(run_in, tmp_path, "away.csv")
    assert tried_again(load_settings, "away.toml")
    assert not tried_again(run_in, tmp_path, "bad.csv.gz")


def test_dask_without_the_extra_gives_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with pytest.raises(InputError, match=r"pip install .*\[dask\]"):
        check_cluster_request("tcp://127.0.0.1:1")


@pytest.mark.parametrize(
    "name", ["<img src=x>", "a|b", "![x](y)", "**a** _b_ `c` ~~d~~", "a\\", "&lt;", "http://a.invalid"]
)
def test_names_stay_text_in_markdown(name):
    from markdown_it import MarkdownIt
    from markdown_it.common.utils import escapeHtml

    page = MarkdownIt().enable(["table", "strikethrough"]).render(f"| h |\n|---|\n| {escaped(name)} |")
    assert f"<td>{escapeHtml(name)}</td>" in page


def test_each_warehouse_has_its_own_valid_key():
    first, second = label(Path("north/Flotte été.duckdb")), label(Path("south/Flotte été.duckdb"))
    assert first != second
    assert set(first) <= set("abcdefghijklmnopqrstuvwxyz0123456789-")
