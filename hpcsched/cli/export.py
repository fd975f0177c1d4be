"""Write a result as tidy CSV tables, or as an Excel workbook."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a file from solve --out")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="a folder for the tables, or FILE.xlsx; default: RESULT's name, with -tables",
    )


def run(arguments: argparse.Namespace) -> int:
    path = arguments.result
    out = arguments.out or path.with_name(f"{path.stem}-tables")
    if out.suffix.lower() == ".xlsx":
        _write_workbook(path, out)
    else:
        _write_tables(path, out)
    return 0


def _write_workbook(path: Path, out: Path) -> None:
    from hpcsched.results.storage import load_result
    from hpcsched.results.workbook import write_workbook
    from hpcsched.runtime.files import require_writable

    require_writable(out)
    left_out = write_workbook(load_result(path), out)
    print(f"Wrote {out}", *(f"Left out: {text}" for text in left_out), sep="\n")


def _write_tables(path: Path, folder: Path) -> None:
    from hpcsched.results.spreadsheet import write_csv
    from hpcsched.results.storage import load_result
    from hpcsched.studies.folder import make_folder

    tables = load_result(path).tables()
    make_folder(folder)
    for name, table in tables.items():
        if "time" in table:  # each time is spelt once, and not for each row
            table["time"] = table["time"].astype("category").map(str, na_action="ignore")
        cells = table.astype(object).where(table.notna(), None)
        write_csv(folder / f"{name}.csv", list(table), cells.itertuples(index=False, name=None))
    print(f"Wrote {', '.join(f'{name}.csv' for name in tables)} in {folder}")
