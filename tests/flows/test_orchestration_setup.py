"""What is decided before any server is involved."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hozen.flows import cli
from hozen.flows.artifact import escaped, label
from hozen.flows.cluster import check_cluster_request
from hozen.flows.prefect_environment import api_url
from hozen.warehouse import InputError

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
