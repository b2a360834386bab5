"""Runs under real Prefect servers and a real Dask cluster, all on loopback."""

import json
import logging
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest
from filelock import FileLock

from hozen.flows import cli, prefect_outage, workload
from hozen.flows import cluster as clusters
from hozen.flows.prefect_server import own_server
from hozen.warehouse import InputError
from hozen.warehouse.query import query
from support.relay import failing
from support.runs import run_in

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these tests send POSIX signals")

SETTINGS = '[defaults]\nmodel = "lifetime"\nfamily = "weibull"\nfailure_cost = 5\npreventive_cost = 1\n'
SETTINGS += "lead_time = 30\n[plan]\nhorizon = 20\nbudget = 10\n"
CLIENT = httpx.Client(timeout=60, trust_env=False)
SLOW = (1.0, 0)  # as the cost of a cohort, so that six make three chunks
COHORTS = ["<b>Pumps</b> | *east*", "b", "c", "d", "e", "f"]
VIEWS = [
    "spares",
    "work_plan",
    *("events", "fits", "estimates", "recommendations"),
    *("cost_comparison", "asset_costs", "next_actions", "forecasts"),
]
RUN = ["run", "lives.csv", "--no-report"]
SCHEDULE = "from hozen.flows import cli, scheduling; scheduling._POLL_SECONDS = 1; cli.main()"


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.25)
    return found


def write_fleet(folder, cohorts=COHORTS, name="lives.csv"):
    """Simulated lives, and settings."""
    ages = 100 * np.random.default_rng(1).weibull(3, 30 * len(cohorts))
    assets = [f"serial-{name}-{number}" for number in range(len(ages))]
    lives = {"asset": assets, "cohort": np.repeat(cohorts, 30), "duration": ages.clip(max=110)}
    pd.DataFrame(lives | {"failed": ages < 110}).to_csv(folder / name, index=False)
    (folder / "hozen.toml").write_text(SETTINGS)


def tables(folder):
    frames = {view: query(folder / "fleet.duckdb", f"FROM {view} ORDER BY ALL") for view in VIEWS}
    return {
        view: frame.drop(columns=["source_file", "source_line"], errors="ignore")
        for view, frame in frames.items()
    }


def assert_same_tables(folder, expected):
    for view, frame in tables(folder).items():
        assert len(frame), view
        pd.testing.assert_frame_equal(frame, expected[view], check_exact=True, obj=view)


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] if process.is_running() and process.status() != "zombie" else []
    return found


@contextmanager
def started(command, folder, name, env):
    """A process in a group of its own, as a shell would start it, writing to NAME.out and NAME.err."""
    out, err = folder / f"{name}.out", folder / f"{name}.err"
    with out.open("w") as stdout, err.open("w") as stderr:
        process = psutil.Popen(
            list(map(str, command)), cwd=folder, env=env, stdout=stdout, stderr=stderr, start_new_session=True
        )
    try:
        yield SimpleNamespace(process=process, out=out.read_text, err=err.read_text)
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


def listening_on(process):
    return {link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"}


@pytest.fixture(scope="module")
def no_api(tmp_path_factory):
    """An environment with no API. Its servers share one database, since making one is slow."""
    site = tmp_path_factory.mktemp("site")  # a quarter of each process's time would go on collecting garbage
    (site / "sitecustomize.py").write_text("import atexit, gc; gc.disable(); atexit.register(gc.freeze)")
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT")} | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])),
        "PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")),
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "0.2",
        "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "true",
    }


@pytest.fixture(scope="module")
def prefect_loaded():
    """Before any test sets an API or captures stderr, both of which Prefect would remember."""
    from hozen.flows.orchestration import quiet

    with quiet():
        pass


@pytest.fixture
def hozen(prefect_loaded, monkeypatch, capfd):
    """The command line in this process, since each new one spends seconds on loading Prefect."""

    def command(*arguments, cwd, env):
        monkeypatch.chdir(cwd)
        monkeypatch.setenv("PREFECT_API_URL", env["PREFECT_API_URL"])
        capfd.readouterr()
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
            patch.setattr(logging.root, "handlers", [logging.StreamHandler()])  # as Prefect's console is
            cli.main(list(arguments))
        out, err = capfd.readouterr()
        return SimpleNamespace(returncode=stopped.value.code, stdout=out, stderr=err)

    return command


def run_directly(folder):
    write_fleet(folder)
    run_in(folder, folder / "lives.csv", folder / "hozen.toml")
    return folder


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return run_directly(tmp_path_factory.mktemp("fitted"))


@pytest.fixture(scope="module")
def direct(tmp_path_factory):
    """The tables of a direct run in three chunks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workload, "_BATCHED", SLOW)
        return tables(run_directly(tmp_path_factory.mktemp("direct")))


@pytest.fixture
def folder(tmp_path):
    write_fleet(tmp_path)
    return tmp_path


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def many_names(folder):
    """Of lives.csv. They are as long in all as 7,500 usual ones, and quicker to read."""
    (folder / ("d" * 250)).mkdir()
    return [f"{'d' * 250}/../" * 14 + "lives.csv"] * 160


def in_state(name):
    return {"state": {"type": {"any_": [name]}}}


def read(url, kind, **filters):
    return CLIENT.post(f"{url}/{kind}/filter", json=filters).json()


@pytest.mark.slow
def test_a_temporary_server_keeps_the_history_and_no_records(folder, no_api, direct):
    script = f"""
import pandas, psutil, hozen.flows.workload
hozen.flows.workload._BATCHED = {SLOW}
frame = pandas.read_csv("lives.csv", float_precision="round_trip")
hozen.flows.run(frame, prefect=True, workers=1)
assert not psutil.Process().children()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=no_api, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert_same_tables(folder, direct)
    home = no_api["PREFECT_HOME"]
    with closing(sqlite3.connect(f"{home}/prefect.db")) as history:
        tasks = history.execute(
            "SELECT t.name, t.state_type FROM task_run t JOIN flow_run f ON f.id = t.flow_run_id "
            "WHERE f.parameters LIKE '%data frame%' ORDER BY t.start_time"
        ).fetchall()
        assert "serial-" not in "".join(history.iterdump())
        assert not history.execute("SELECT * FROM artifact WHERE type = 'result'").fetchall()
    names = ["ingest", "find_work", "analyse-1", "analyse-2", "analyse-3", "fund_plan", "publish"]
    assert tasks == [(name, "COMPLETED") for name in names]


@pytest.mark.slow
def test_an_api_that_does_not_answer_is_reported(folder, no_api, closed_port, hozen):
    url = f"http://me:secret@127.0.0.1:{closed_port}/api"
    done = hozen(*RUN, cwd=folder, env=no_api | {"PREFECT_API_URL": url})
    assert (done.returncode, done.stdout) == (1, "")
    assert f"127.0.0.1:{closed_port}/api cannot be used" in done.stderr
    assert "--no-prefect" in done.stderr
    assert not re.search("Traceback|secret", done.stderr)
    assert not (folder / "fleet.duckdb").exists()


@pytest.mark.slow
def test_a_schedule_starts_a_server_fires_and_leaves_nothing_when_killed(folder, no_api, fitted):
    command = [sys.executable, "-c", SCHEDULE, "schedule", "--cron", "* * * * * */2", "--no-report"]
    with started([*command, *many_names(folder)], folder, "schedule", no_api | {"TZ": "JST-9"}) as schedule:
        until(lambda: "Run 1:" in schedule.out() or schedule.process.poll() is not None)
        assert "Run 1: 180 rows read" in schedule.out(), schedule.err()
        assert re.search(r"\+09:00 Run 1", schedule.out())
        assert "Etc/GMT-9. Stop with" in schedule.err()
        assert_same_tables(folder, tables(fitted))
        url = re.search(r"http://\S+", schedule.err())[0]
        assert read(url, "flow_runs", flow_runs=in_state("COMPLETED"))
        summaries = [artifact["data"] for artifact in read(url, "artifacts") if artifact["key"]]
        assert any(str(folder.name) in text.replace("\\", "") for text in summaries)
        assert all(
            r"| \<b\>Pumps\</b\> \| \*east\* | lifetime | ok | act | Replace" in text for text in summaries
        )

        family = schedule.process.children(recursive=True)
        [server] = [child for child in alive(family) if "hozen.flows.prefect_server" in child.cmdline()]
        assert listening_on(server) == {"127.0.0.1"}
        assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
        schedule.process.kill()
        until(lambda: not alive(family), 90)


@pytest.fixture(scope="module")
def api(no_api):
    """An environment that names a running server."""
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            for name in os.environ.keys() - no_api.keys():
                patch.delenv(name)
            for name, value in no_api.items():
                patch.setenv(name, value)
            url = stack.enter_context(own_server(scheduling=True))
        yield no_api | {"PREFECT_API_URL": url}


@pytest.mark.slow
def test_bad_input_exits_2_with_its_own_message(folder, api, hozen):
    done = hozen("run", "absent.csv", cwd=folder, env=api)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "Error: Cannot read absent.csv: No such file or directory. Check the name.\n"
    runs = read(api["PREFECT_API_URL"], "flow_runs", flow_runs=in_state("FAILED"))
    assert ["absent.csv"] in [run["parameters"]["files"] for run in runs]


@pytest.mark.slow
def test_many_files_do_not_overflow_the_parameters(folder, api, hozen):
    done = hozen("run", *many_names(folder), "--no-report", cwd=folder, env=api)
    assert done.returncode == 0, done.stderr
    assert "Prefect" not in done.stderr
    runs = read(api["PREFECT_API_URL"], "flow_runs", flow_runs=in_state("COMPLETED"))
    assert "and 140 more" in [name for run in runs for name in run["parameters"]["files"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("marker", "mute", "file", "code"),
    [
        (b"POST /api/flows/ ", True, "lives.csv", 0),
        (b"/events/in", True, "lives.csv", 0),
        (b"/artifacts", False, "lives.csv", 0),
        (b"FAILED", True, "absent.csv", 2),
    ],
)
def test_an_api_that_fails_later_costs_only_its_record(
    folder, api, hozen, monkeypatch, marker, mute, file, code
):
    def hurry():
        monkeypatch.setattr(prefect_outage, "ANSWER_SECONDS", 0.3)

    monkeypatch.setattr("hozen.flows.orchestration.RETRIES", 0)
    with failing(api["PREFECT_API_URL"], marker, mute=mute, then=hurry) as url:
        done = hozen("run", file, "--no-report", cwd=folder, env={"PREFECT_API_URL": url})
    assert done.returncode == code, done.stderr
    assert ("Cannot read absent.csv" if code else "Warning: The Prefect API failed") in done.stderr
    assert done.stdout.startswith("Run 1: 180 rows") == (code == 0)


@pytest.mark.slow
def test_a_process_whose_api_falls_silent_ends(folder, api):
    script = """
from hozen.flows import cli, orchestration, prefect_outage
def leave_summary(result, usual=orchestration._leave_summary):
    prefect_outage.ANSWER_SECONDS = 0.5
    usual(result)
orchestration._leave_summary, orchestration.RETRIES = leave_summary, 0
cli.main()
"""
    times = []
    with failing(
        api["PREFECT_API_URL"], b"/artifacts", mute=True, then=lambda: times.append(time.time())
    ) as url:
        command, env = [sys.executable, "-c", script, *RUN], api | {"PREFECT_API_URL": url}
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=300)
    assert time.time() - times[0] < 20
    assert done.returncode == 0, done.stderr
    assert "Warning: The Prefect API failed" in done.stderr
    assert all(line.startswith(("Fitting", "Warning")) for line in done.stderr.splitlines()), done.stderr


@pytest.mark.slow
def test_a_schedule_retries_rereads_and_never_overlaps(folder, api, fitted):
    url, options = api["PREFECT_API_URL"], ["--name", "busy", "--wait", "0", "--retry-delay", "0.5"]
    mine = {"deployments": {"name": {"any_": ["busy"]}}}
    command = [sys.executable, "-c", SCHEDULE, "schedule", "--cron", "* * * * * */2", "*.csv", "--no-report"]
    command += options

    def tries():
        return [task["run_count"] for task in read(url, "task_runs", sort="EXPECTED_START_TIME_ASC", **mine)]

    shutil.copy(fitted / "fleet.duckdb", folder)
    before = tables(folder)
    lock = FileLock(folder / ".fleet.duckdb.lock")
    lock.acquire()
    with started([*command, "--retries", "1000", "--workers", "1"], folder, "schedule", api) as schedule:
        until(lambda: max(tries(), default=0) > 1)
        lock.release()
        until(lambda: "Run 2:" in schedule.out())
        assert "0 new. 6 cohorts, 0 refitted" in schedule.out()

        (folder / "hozen.toml").write_text("[defaults]\nfailure_costs = 5\n")
        until(lambda: "Error:" in schedule.err())
        [failed] = read(url, "flow_runs", flow_runs=in_state("FAILED"), limit=1, **mine)
        ended = {"flow_runs": {"id": {"any_": [failed["id"]]}}, "task_runs": in_state("FAILED")}
        [task] = until(lambda: read(url, "task_runs", **ended))
        assert task["run_count"] == 1
        assert_same_tables(folder, before)

        write_fleet(folder, ["g"], "week2.csv")
        until(lambda: "30 new. 7 cohorts, 1 refitted" in schedule.out())
        family = schedule.process.children(recursive=True)
        schedule.process.terminate()
        assert schedule.process.wait(90) == 0
        until(lambda: not alive(family), 60)

    assert all(re.match(r"\S+ \S+ Run \d+: ", line) for line in schedule.out().splitlines())
    assert "failure_cost" in schedule.err()
    assert "Traceback" not in schedule.err()
    runs = read(
        url, "flow_runs", flow_runs={"start_time": {"is_null_": False}}, sort="START_TIME_ASC", **mine
    )
    runs = [run for run in runs if run["run_count"]]
    assert len(runs) >= 3
    times = pd.to_datetime(
        [run[end] for run in runs[:-1] for end in ("start_time", "end_time")], format="ISO8601"
    )
    assert times.is_monotonic_increasing
    skipped = read(url, "flow_runs", flow_runs=in_state("CANCELLED"), **mine)
    assert any(run["state"]["message"].startswith("Covered by") for run in skipped)
    assert [deployment["paused"] for deployment in read(url, "deployments", **mine)] == [True]


# Notes each chunk that a worker finishes. The first to find the file `die` is killed within a chunk.
PRELOAD = """
import os, signal, sys, threading
from pathlib import Path
from distributed import WorkerPlugin

class Witness(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing":
            try:
                Path("../die").unlink()
            except FileNotFoundError:
                return
            threading.Timer(0.005, os.kill, [os.getpid(), signal.SIGKILL]).start()
        if finish == "memory":
            print("chunk", "prefect" in sys.modules, flush=True)

async def dask_setup(worker):
    await worker.plugin_add(plugin=Witness())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, no_api):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    home = tmp_path_factory.mktemp("cluster")
    card = home / "scheduler.json"

    def worker(name, **variables):
        (home / name).mkdir()
        (home / name / "witness.py").write_text(PRELOAD)
        command = [sys.executable, "-m", "distributed.cli.dask_worker", "--scheduler-file", card, *loopback]
        options = ["--no-nanny", "--nthreads", "1", "--preload", "witness.py", "--local-directory", "."]
        return started([*command, *options], home / name, "worker", no_api | variables)

    with ExitStack() as stack:
        command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", "0", *loopback]
        scheduler = stack.enter_context(started([*command, "--scheduler-file", card], home, "dask", no_api))
        workers = [stack.enter_context(worker(name)) for name in ("first", "second")]
        until(lambda: all("Registered to" in each.err() for each in workers))
        assert all(listening_on(each.process) == {"127.0.0.1"} for each in (scheduler, *workers))
        address = json.loads(card.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers, worker=worker, home=home)


@pytest.mark.slow
def test_a_cluster_gives_the_same_tables_even_when_a_worker_is_killed(
    tmp_path, api, cluster, direct, hozen, monkeypatch
):
    monkeypatch.setattr(workload, "_BATCHED", SLOW)

    def run(name):
        (tmp_path / name).mkdir()
        write_fleet(tmp_path / name)
        done = hozen(*RUN, "--dask", cluster.address, cwd=tmp_path / name, env=api)
        assert done.returncode == 0, done.stderr
        assert done.stdout.startswith("Run 1: ")
        assert all(line.startswith(("Fitting", "Warning")) for line in done.stderr.splitlines()), done.stderr
        assert_same_tables(tmp_path / name, direct)

    run("whole")
    first, second = cluster.workers
    assert (first.out() + second.out()).splitlines() == ["chunk False"] * 3
    assert first.out()
    assert second.out()
    assert not first.process.children() + second.process.children()

    (cluster.home / "die").touch()
    run("wounded")
    assert {first.process.poll(), second.process.poll()} == {-signal.SIGKILL, None}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mismatched versions")
@pytest.mark.parametrize(("package", "found"), [("hozen", "has Hozen 0.0.1"), ("pandas", "pandas 0.0,")])
def test_a_worker_with_another_version_is_refused(folder, api, cluster, hozen, package, found):
    record = folder / "old" / f"{package}-0.0.1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 0.0.1\n")
    path = f"{record.parent}{os.pathsep}{api['PYTHONPATH']}"
    with cluster.worker(package, PYTHONPATH=path) as old:
        until(lambda: "Registered to" in old.err())
        done = hozen(*RUN, "--dask", cluster.address, cwd=folder, env=api)
    assert done.returncode == 2
    assert found in done.stderr
    assert "Install the same versions" in done.stderr
    assert "Fitting" not in done.stderr
    assert not (folder / "fleet.duckdb").exists()


def test_a_scheduler_that_does_not_answer_is_reported(folder, api, hozen, monkeypatch):
    monkeypatch.setattr(clusters, "ANSWER_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        done = hozen(*RUN, "--dask", f"127.0.0.1:{mute.getsockname()[1]}", cwd=folder, env=api)
    assert (done.returncode, done.stdout) == (1, "")
    assert "No Dask scheduler answered" in done.stderr
    assert "Traceback" not in done.stderr


def test_another_build_and_a_lost_scheduler_are_reported(cluster, prefect_loaded, capfd, caplog):
    """It ends the cluster, so it comes last."""
    with clusters.on_cluster(cluster.address) as executor:
        with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="but this is other code"):
            patch.setattr(clusters, "_build", lambda: "other code")
            list(executor.map(abs, [1], 0))

        def then_lost():
            yield 60
            cluster.scheduler.process.kill()

        with pytest.raises(ConnectionError, match="was lost"):
            list(executor.map(time.sleep, then_lost(), 0))
    assert "Traceback" not in capfd.readouterr().err + caplog.text
