"""The generators of a MATPOWER case. The file is a MATLAB program, but it is only ever read as data."""

import re
from pathlib import Path
from typing import Any

from agentnet.errors import InputError
from agentnet.files.sheets.rows import MAX_BYTES
from agentnet.files.text import read_text

_BUS, _STATUS, _PMAX, _PMIN = 0, 7, 8, 9
_BUS_TYPE, _ISOLATED = 1, 4
_MODEL, _COUNT, _COEFFICIENTS = 0, 3, 4
_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2


def read_fleet(path: Path) -> list[tuple[int, dict[str, Any]]]:
    """The line and keys of each generator in service at a bus that is not isolated, named g<row>_bus<bus>."""
    lines = _without_comments(read_text(path, MAX_BYTES))
    units, costs = (_matrix(lines, name, path) for name in ("gen", "gencost"))
    _refuse_later_changes(lines, path)
    has_buses = any(re.match(r"\s*(\w+\.)?bus\s*=", line) for line in lines)
    buses = _matrix(lines, "bus", path) if has_buses else []
    isolated = {bus[_BUS] for _, bus in buses if bus[_BUS_TYPE : _BUS_TYPE + 1] == [_ISOLATED]}
    if len(costs) not in (len(units), 2 * len(units)):  # a second set is for reactive power
        raise InputError(f"{path}: has {len(units)} generators but {len(costs)} rows of gencost. Give one for each.")
    fleet, problems = [], []
    for number, ((line, unit), (cost_line, cost)) in enumerate(zip(units, costs, strict=False), 1):
        if len(unit) <= _PMIN:
            problems.append(f"{path}, line {line}: a row of gen needs {_PMIN + 1} columns. Use case format 2.")
        elif unit[_STATUS] > 0 and unit[_BUS] not in isolated:
            name = f"g{number}_bus{unit[_BUS]:.0f}"
            if unsupported := _unsupported(cost):
                problems.append(
                    f"{path}, line {cost_line}: {name} has {unsupported}. Give it a g² + b g + c (model 2)."
                )
                continue
            fleet.append((line, {"name": name, **_cost_keys(cost), "min": unit[_PMIN], "max": unit[_PMAX]}))
    if problems:
        raise InputError(*problems)
    return fleet


def _refuse_later_changes(lines: list[str], path: Path) -> None:
    """Code may change loads and branches, as many cases do to convert units, but nothing that is read here."""
    first = next(n for n, line in enumerate(lines) if re.match(r"\s*(\w+\.)?(bus|gen|gencost)\s*=", line))
    case = found[1] if (found := re.match(r"\s*(\w+)\.", lines[first])) else "mpc"
    changes = re.compile(
        rf"(?<![\w.]){case}\s*(,[^=\]]*\]\s*|\]\s*)?=(?!=)|\b{case}\.\(|\b(eval\w*|run|load|feval)\s*\("
        rf"|(?<!\w)(gen|gencost)\s*\(.*\)\s*[-+*/]?=(?!=)|\S.*\b{case}\.(gen|gencost)\s*=(?!=)"
        r"|(?<!\w)bus\s*\(([^=]*(BUS_TYPE|BUS_I)[^=]*|[^=,]*(,\s*([12:]|\[[^\]=]*\b[12]\b[^\]=]*\]))?\s*)\)\s*=(?!=)"
    )
    for number, line in enumerate(lines[first:], first + 1):
        if ("=" in line or "(" in line) and changes.search(line[:1000]):
            raise InputError(f"{path}, line {number}: may change the case, and code is not run. Save it with savecase.")


def _cost_keys(cost: list[float]) -> dict[str, Any]:
    count, terms = int(cost[_COUNT]), cost[_COEFFICIENTS:]
    if cost[_MODEL] == _PIECEWISE_LINEAR:
        return {"cost_points": [terms[2 * n : 2 * n + 2] for n in range(count)]}
    return dict(zip("abc", ([0.0] * 3 + terms[:count])[-3:], strict=True))


def _unsupported(cost: list[float]) -> str | None:
    if cost[_MODEL] not in (_PIECEWISE_LINEAR, _POLYNOMIAL):
        return f"the unknown cost model {cost[_MODEL]:g}"
    numbers_each = 2 if cost[_MODEL] == _PIECEWISE_LINEAR else 1
    if len(cost) <= _COUNT or cost[_COUNT] not in range((len(cost) - _COEFFICIENTS) // numbers_each + 1):
        return "fewer cost coefficients than it announces"
    if cost[_MODEL] == _POLYNOMIAL and any(cost[_COEFFICIENTS : _COEFFICIENTS + max(0, int(cost[_COUNT]) - 3)]):
        return f"a polynomial cost of degree {cost[_COUNT] - 1:g}, which is not supported"
    return None


def _without_comments(text: str) -> list[str]:
    lines, in_block = [], False
    for line in text.split("\n"):
        in_block = (in_block or line.strip() == "%{") and line.strip() != "%}"
        lines.append("" if in_block else re.split("[%#]", line, maxsplit=1)[0])
    return lines


def _matrix(lines: list[str], name: str, path: Path) -> list[tuple[int, list[float]]]:
    indexed = "" if name == "bus" else r"(\(.*\)\s*)?"
    assigned = [n for n, line in enumerate(lines) if re.match(rf"\s*(\w+\.)?{name}\s*{indexed}=", line)]
    if not assigned:
        raise InputError(f"{path}: has no mpc.{name}. Give a MATPOWER case with generators and their costs.")
    if len(assigned) > 1 or not re.search(r"=\s*\[", lines[assigned[0]]):
        raise InputError(
            f"{path}, line {assigned[-1] + 1}: computes {name}, and code is not run. Save it with savecase."
        )
    rows: list[tuple[int, list[float]]] = []
    is_continued = False
    for number, line in enumerate(lines[assigned[0] :], assigned[0] + 1):
        body, closing, after = (line.partition("[")[2] if number == assigned[0] + 1 else line).partition("]")
        body, dots, _ = body.partition("...")
        for piece in body.split(";"):
            try:
                values = [float(word) for word in piece.replace(",", " ").split()]
            except ValueError:
                if (
                    name == "bus"
                    and len(words := piece.replace(",", " ").split()) > 2
                    and "".join(words[:2]).isdecimal()
                ):
                    rows.append((number, [float(word) for word in words[:2]]))  # its voltage may be a formula
                    continue
                raise InputError(
                    f"{path}, line {number}: {piece.strip()[:60]!r} is not plain numbers. Correct it."
                ) from None
            if is_continued and rows:
                rows[-1][1].extend(values)
            elif values:
                rows.append((number, values))
            is_continued = False
        is_continued = bool(dots) and bool(piece.strip())
        if closing and after.strip(" \t;"):
            raise InputError(
                f"{path}, line {number}: computes with {name}, and code is not run. Save it with savecase."
            )
        if closing:
            return rows
    raise InputError(f"{path}, line {assigned[0] + 1}: mpc.{name} is never closed. The file seems to be cut short.")
