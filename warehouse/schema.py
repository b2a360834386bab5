"""The warehouse's format: numbered migrations, and views that are made again when they change."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import chain, groupby
from pathlib import Path

import duckdb

from .digests import digest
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
_OWN = "database_name = current_database()"
_CONTENTS = [f"duckdb_{kind}() WHERE {_OWN}" for kind in ("tables", "sequences")] + [
    f"duckdb_{kind}() WHERE {_OWN} AND NOT internal" for kind in ("views", "schemas", "types", "functions")
]
_LISTED = f"""SELECT lower(schema_name || '.' || view_name) AS name, sql, comment FROM duckdb_views()
    WHERE {_OWN} AND NOT internal"""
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


def _stored_version(connection: Connection) -> int:
    listed = f"FROM duckdb_tables() WHERE {_OWN} AND schema_name = 'store' AND table_name = 'migrations'"
    if not connection.execute(listed).fetchall():
        return 0
    [(version,)] = connection.execute("SELECT coalesce(max(version), 0) FROM store.migrations").fetchall()
    return int(version)


def format_version(connection: Connection, path: Path) -> int:
    """The file's format, 0 for a database with nothing in it. Refuses any that is not ours to change."""
    version = _stored_version(connection)
    if not version and any(connection.execute(f"SELECT 1 FROM {each}").fetchall() for each in _CONTENTS):
        raise InputError(
            f"{printable(path)} is a DuckDB database but not a Hozen warehouse, and was left untouched. "
            "Name another file with --warehouse."
        )
    if version > max(migrations()):
        raise InputError(
            f"{printable(path)} was written by a newer Hozen (format {version}; this one knows up to "
            f"{max(migrations())}), and was left untouched. Upgrade Hozen, or name another file with "
            "--warehouse."
        )
    return version


def migrate(connection: Connection, path: Path) -> None:
    """Bring a new database, or the copy of one that `format_version` accepts, up to the present format."""
    present = _stored_version(connection)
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


@cache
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


def format_digest() -> str:
    """Changes with any migration or view."""
    files = [*chain(*migrations().values()), *sorted((FOLDER / "views").glob("*.sql")), Path(__file__)]
    return digest(b"".join(file.read_bytes() for file in files))


def create_views(connection: Connection) -> None:
    """Make the views, unless all are there as now defined. Refuses to replace anything of the user's."""
    definitions, names = format_digest(), [f"{view.schema}.{view.name}" for view in views()]
    # Either sign will do: another DuckDB may spell the query differently, and a user may change the comment.
    found = connection.execute(
        f"""SELECT name, 'view', now.sql = made.sql OR now.comment = made.comment, definitions
        FROM ({_LISTED}) AS now LEFT JOIN store.views AS made USING (name)
        UNION ALL
        SELECT lower(schema_name || '.' || table_name), 'table', false, NULL
        FROM duckdb_tables() WHERE {_OWN}"""
    ).fetchall()
    for name, kind, is_ours, _ in found:
        if name in names and not is_ours:
            raise InputError(
                f"The warehouse has a {kind} {name} that Hozen did not make, and Hozen needs that name for a "
                f"view. Nothing was changed. Rename it: ALTER {kind.upper()} {name} RENAME TO "
                f"my_{name.partition('.')[2]}"
            )
    if set(names) <= {name for name, _, _, made_from in found if made_from == definitions}:
        return
    connection.begin()
    for name, view in zip(names, views(), strict=True):
        connection.execute(view.sql)
        columns = [column[0] for column in connection.execute(f"FROM {name} LIMIT 0").description]
        comments = {f"VIEW {name}": view.comment}
        described = (column for column in columns if column in view.column_comments)
        comments |= {f"COLUMN {name}.{identifier(each)}": view.column_comments[each] for each in described}
        connection.execute(";".join(f"COMMENT ON {on} IS {literal(text)}" for on, text in comments.items()))
    ours = f"name IN ({', '.join(map(literal, names))})"
    connection.execute(f"DELETE FROM store.views WHERE {ours}")
    connection.execute(f"INSERT INTO store.views SELECT *, '{definitions}' FROM ({_LISTED}) WHERE {ours}")
    connection.commit()
