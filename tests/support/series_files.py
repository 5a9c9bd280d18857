"""Small files in users' layouts, and reading them as a scenario would."""

import csv

import openpyxl

from agentnet.files.scenario_file import parse_scenario


def save(path, rows):
    if path.suffix == ".xlsx":
        workbook = openpyxl.Workbook(write_only=True)
        sheet = workbook.create_sheet("data")
        for row in rows:
            sheet.append(row)
        workbook.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return path


def read(path, keys, **horizon):
    demand = {"file": path.name, **keys}
    grid = {"name": "m", "demand": demand, "renewable": [{"name": "r", "available": 0}]}
    return (
        parse_scenario({"horizon": horizon, "microgrid": [grid]}, path.with_name("s.toml"))
        .microgrids[0]
        .demand.tolist()
    )
