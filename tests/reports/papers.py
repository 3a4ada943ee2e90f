"""Reading a run's page and workbook as their readers would."""

from contextlib import contextmanager

import openpyxl
import pandas as pd

from statplan.store.workspace import Workspace
from support import saved_by_libreoffice

QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


def last_run(workspace):
    return Workspace(workspace).runs()[-1].folder


def page_text(folder):
    return (folder / "report.html").read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")


def sheet(workbook, name):
    """A sheet's values under its headings. `workbook` is a file, or the folder of a run."""
    path = workbook / "exhibits.xlsx" if workbook.is_dir() else workbook
    header, *rows = openpyxl.load_workbook(path, data_only=True)[name].iter_rows(min_row=4, values_only=True)
    return pd.DataFrame(rows, columns=header).loc[:, [label is not None for label in header]]


def recalculated(workbook, folder):
    """An openpyxl workbook, which keeps no cached results, as LibreOffice works it out."""
    return saved_by_libreoffice(workbook, folder, "xlsx")


@contextmanager
def opened(browser, folder):
    """The report with its charts drawn. It may ask for nothing but itself, and may log no fault."""
    address, faults = (folder / "report.html").as_uri(), []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        page.wait_for_selector("body.drawn")
        assert page.locator(".chart").count() == page.locator(".chart:has(.trace)").count()
        spilling = (
            "[...document.querySelectorAll('table')].filter(t => t.offsetWidth > t.parentNode.offsetWidth)"
        )
        assert page.evaluate(f"{spilling}.map(table => table.innerText)") == []
        yield page
    assert faults == []


def exhibit(page, title):
    """The first figure with this title."""
    return page.locator("figure", has=page.locator("figcaption", has_text=title)).first


def cells(table):
    return table.locator("tr").evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")
