"""Where the report may be written, and what is left when it cannot be."""

import errno
import os
import stat

import pytest

from hozen.report import write_report
from hozen.warehouse import InputError
from support.report import altered


@pytest.fixture
def warehouse(awkward, tmp_path):
    return altered(awkward, tmp_path, "DELETE FROM store.run_cohorts WHERE cohort <> 'Unfailed'")


def test_the_folder_is_made_and_nothing_else_is_left_in_it(warehouse, tmp_path):
    page = tmp_path / "new" / "報告" / "report.html"
    write_report(str(warehouse), str(page))
    assert list(page.parent.iterdir()) == [page]
    assert page.read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")
def test_a_link_is_followed_and_the_old_files_mode_is_kept(warehouse, tmp_path):
    page, link = tmp_path / "page.html", tmp_path / "link.html"
    page.touch(mode=0o600)
    link.symlink_to(page)
    write_report(warehouse, link)
    assert link.is_symlink() and page.stat().st_size and stat.S_IMODE(page.stat().st_mode) == 0o600


def test_the_warehouse_is_never_overwritten(warehouse, tmp_path):
    before, other_name = warehouse.read_bytes(), tmp_path / "link.html"
    other_name.hardlink_to(warehouse)
    for path in (warehouse, tmp_path / "absent" / ".." / warehouse.name, other_name):
        with pytest.raises(InputError, match="would overwrite the warehouse"):
            write_report(warehouse, path)
    assert warehouse.read_bytes() == before


@pytest.mark.parametrize("name", [".", "altered.duckdb/report.html", "x" * 300])
def test_an_unwritable_path_is_bad_input(warehouse, tmp_path, name):
    with pytest.raises(InputError, match=r"Cannot write the report .* --report"):
        write_report(warehouse, tmp_path / name)


def test_a_full_disk_leaves_the_earlier_report(warehouse, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    page = tmp_path / "report.html"
    page.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_report(warehouse, page)
    assert page.read_text() == "earlier" and set(tmp_path.iterdir()) == {page, warehouse}


def test_a_warehouse_that_is_missing_or_has_no_run_is_bad_input(awkward, tmp_path):
    for warehouse in (tmp_path / "none.duckdb", altered(awkward, tmp_path, "DELETE FROM store.runs")):
        with pytest.raises(InputError, match="hozen run"):
            write_report(warehouse, tmp_path / "new" / "report.html")
    assert not (tmp_path / "new").exists()
