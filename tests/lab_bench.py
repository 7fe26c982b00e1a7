"""A lab that is run through the command line."""

import csv
import sqlite3
from contextlib import closing

from support import read_csv, write

import apmode


class Lab:
    def __init__(self, cli, folder, *, top="", run="", objectives=("a", "b"), budget=20, **variables):
        variables = {"x": "{ low = 0, high = 1 }", "kind": '{ choices = ["=1+1", "plain"] }'} | variables
        lines = [top, "[variables]", *(f"{name} = {entry}" for name, entry in variables.items() if entry)]
        lines += ["[objectives]", *(f'{name} = "min"' for name in objectives)]
        lines += ["[run]", f"budget = {budget}", "population = 8", "seed = 1", run]
        folder.mkdir(exist_ok=True)
        self.cli, self.folder, self.sheet = cli, folder / "out", folder / "results.csv"
        self.problem = write(folder / "problem.toml", "\n".join(lines))

    @property
    def result(self):
        return apmode.load(self.folder)

    def ask(self, *options):
        before = set(self.folder.glob("designs-*"))
        self.printed = self.cli("ask", self.problem, "--out", self.folder, *options)[1]
        return [row for path in set(self.folder.glob("designs-*")) - before for row in read_csv(path)]

    def tell(self, rows, *options):
        with open(self.sheet, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, dict.fromkeys(name for row in rows for name in row))
            writer.writeheader()
            writer.writerows(rows)
        return self.cli("tell", self.problem, self.sheet, "--out", self.folder, *options)

    def withdraw(self, *ids):
        return self.cli("withdraw", *ids, "--out", self.folder)

    def query(self, sql):
        with closing(sqlite3.connect(self.folder / "run.db")) as db, db:
            return db.execute(sql).fetchall()

    def tables(self):
        return [
            self.query(f"SELECT * FROM {table} ORDER BY 1")
            for table in ("evaluations", "measurements", "replaced", "checkpoint")
        ]


def measured(rows):
    return [row | {"a": row["x"], "b": 1 - float(row["x"])} for row in rows]
