"""The warehouse's format: numbered migrations, and views that are made again on every publish."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path

import duckdb

from .errors import InputError
from .text import printable

Connection = duckdb.DuckDBPyConnection
FOLDER = Path(__file__).parent
STORAGE_VERSION = "v1.0.0"  # BI tools embed DuckDB 1.x, which cannot open the newer storage

_VIEW = re.compile(
    r"(?P<comment>(?:^--.*\n)*)^CREATE OR REPLACE VIEW (?P<schema>history|main)\.(?P<name>\w+) AS\b",
    re.MULTILINE,
)
_COLUMN = re.compile(r'^.*?(\w+)"?[ \t]*,?[ \t]+--[ \t]*(\S.*)$', re.MULTILINE)
_ORDER = re.compile(r"\bORDER BY\b", re.IGNORECASE)


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


@cache
def statement(name: str) -> str:
    """The text of `queries/records/NAME.sql`."""
    return (FOLDER / "queries" / "records" / f"{name}.sql").read_text(encoding="utf-8")


def migrations() -> dict[int, list[Path]]:
    """The files that make each format version, oldest first."""
    files = sorted((FOLDER / "migrations").glob("[0-9][0-9][0-9]_*.sql"))
    return {number: list(group) for number, group in groupby(files, lambda file: int(file.name[:3]))}


def format_version(connection: Connection, path: Path) -> int:
    """The file's format, 0 for a database with nothing in it. Refuses any that is not ours to change."""
    tables = connection.execute(
        "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = current_database()"
    ).fetchall()
    if not tables:
        return 0
    if ("store", "migrations") not in tables:
        raise InputError(
            f"{printable(path)} is a DuckDB database but not a Hozen warehouse, and was left untouched. "
            "Name another file with --warehouse."
        )
    [(version,)] = connection.execute("SELECT coalesce(max(version), 0) FROM store.migrations").fetchall()
    if version > max(migrations()):
        raise InputError(
            f"{printable(path)} was written by a newer Hozen (format {version}; this one knows up to "
            f"{max(migrations())}), and was left untouched. Upgrade Hozen, or name another file with "
            "--warehouse."
        )
    return int(version)


def migrate(connection: Connection, path: Path) -> None:
    """Bring a working copy up to the present format."""
    present = format_version(connection, path)
    for version, files in migrations().items():
        if version > present:
            connection.begin()
            for file in files:
                connection.execute(file.read_text(encoding="utf-8"))
            connection.execute(f"INSERT INTO store.migrations VALUES ({version}, timezone('UTC', now()))")
            connection.commit()


@dataclass(frozen=True)
class View:
    """A view as a file in `views/` defines it. Its comments are the `--` comments of that file."""

    schema: str
    name: str
    sql: str
    comment: str
    column_comments: dict[str, str]

    def latest_run(self) -> "View":
        """The view of the same name in `main`: this one's rows of the latest run."""
        sql = (
            f"CREATE OR REPLACE VIEW main.{self.name} AS SELECT * EXCLUDE (run_id) FROM history.{self.name} "
            f"WHERE run_id = (SELECT max(run_id) FROM store.runs) {self._ordering()}"
        )
        return View("main", self.name, sql, self.comment, self.column_comments)

    def _ordering(self) -> str:
        """The closing ORDER BY, without table names. One inside brackets belongs to something else."""
        code = re.sub(r"--.*", "", self.sql).strip().rstrip(";")
        for found in _ORDER.finditer(code):
            before = re.sub(r"'[^']*'", "", code[: found.start()])
            if before.count("(") == before.count(")"):
                return re.sub(r"\b[A-Za-z_]\w*\.(?=[A-Za-z_\"])", "", code[found.start() :].split(";")[0])
        return ""


def views() -> list[View]:
    """Every view, in the order in which to create them."""
    written = []
    for file in sorted((FOLDER / "views").glob("*.sql")):
        text = file.read_text(encoding="utf-8")
        heads = list(_VIEW.finditer(text))
        for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(text)], strict=False):
            comment = " ".join(line.removeprefix("--").strip() for line in head["comment"].splitlines())
            sql = text[head.end("comment") : end]
            code_lines = re.sub(r"(?m)^\s*--.*$", "", sql)
            columns = {name: words.strip() for name, words in _COLUMN.findall(code_lines)}
            written.append(View(head["schema"], head["name"], sql, comment, columns))
    own_main = {view.name for view in written if view.schema == "main"}
    history = {view.name: view for view in written if view.schema == "history"}
    ordered = []
    for view in written:
        twin = history.get(view.name, view)
        comments = twin.column_comments | view.column_comments
        ordered.append(View(view.schema, view.name, view.sql, view.comment or twin.comment, comments))
        if view.name not in own_main:
            ordered.append(view.latest_run())
    return ordered


def create_views(connection: Connection) -> None:
    listing = "SELECT lower(schema_name || '.' || table_name) FROM duckdb_tables()"
    tables = {name for (name,) in connection.execute(listing).fetchall()}
    connection.begin()
    for view in views():
        name = f"{view.schema}.{view.name}"
        if name in tables:
            raise InputError(
                f"The warehouse has a table {name}, and Hozen needs that name for a view. Rename it."
            )
        connection.execute(view.sql)
        columns = [column[0] for column in connection.execute(f"FROM {name} LIMIT 0").description]
        comments = {f"VIEW {name}": view.comment}
        described = (column for column in columns if column in view.column_comments)
        comments |= {f"COLUMN {name}.{identifier(each)}": view.column_comments[each] for each in described}
        connection.execute(";".join(f"COMMENT ON {on} IS {literal(text)}" for on, text in comments.items()))
    connection.commit()
