"""What a schedule costs and which limits it breaks, worked out from a scenario's TOML by plain arithmetic."""

import numpy as np

KINDS = ("generator", "battery", "renewable", "heat_pump", "flexible_load")


def devices(grid):
    return [(kind, device) for kind in KINDS for device in grid.get(kind, [])]


def slot_hours(document):
    return document["horizon"].get("slot_minutes", 60) / 60


def series(spec, key, slots, default=0):
    return np.full(slots, spec.get(key, default), float)


def peak_demand(spec):
    return float(np.abs(spec["demand"]).max()) or 1.0


def energy_band(spec, slots):
    """The least and the most that a store may hold after each slot."""
    low, high = series(spec, "min_energy", slots), series(spec, "max_energy", slots, spec["capacity"])
    if "final_energy" in spec or "final_value" not in spec:
        end, room = spec.get("final_energy", spec["initial_energy"]), spec.get("final_tolerance", 0)
        low[-1], high[-1] = max(low[-1], end - room), min(high[-1], end + room)
    return low, high


def overlap(schedule):
    """What a battery charges and discharges at once: the one thing that its power does not tell."""
    return np.maximum(0, np.minimum(schedule.get("charge", 0), schedule.get("discharge", 0)))


def flows(schedule):
    """A battery's charge and discharge."""
    power, both = np.array(schedule["power"], float), overlap(schedule)
    return np.maximum(-power, 0) + both, np.maximum(power, 0) + both


def _gains(kind, spec, schedule):
    if kind == "heat_pump":
        return -np.multiply(spec["cop"], schedule["power"]) - spec["heat_demand"]
    charge, discharge = flows(schedule)
    stored = charge * spec.get("charge_efficiency", 1) - discharge / spec.get("discharge_efficiency", 1)
    return stored - spec.get("usage", 0)


def energy(kind, spec, schedule, hours):
    levels = [spec["initial_energy"]]
    for gain in _gains(kind, spec, schedule):
        levels.append(spec.get("retention", 1) ** hours * levels[-1] + hours * gain)
    return np.array(levels[1:])


def device_cost(kind, spec, schedule, hours):
    power = np.array(schedule["power"], float)
    a, b, rate, worth = spec.get("a", 0), np.asarray(spec.get("b", 0)), np.zeros(len(power)), 0
    if kind == "generator":
        rate = a * power**2 + b * power
        if "cost_points" in spec:
            at, money = np.array(spec["cost_points"], float).T
            rate += (money[:-1] + np.diff(money) / np.diff(at) * (power[:, None] - at[:-1])).max(axis=1)
    elif kind == "battery":
        rate = sum(a * flow**2 + b * flow for flow in flows(schedule))
    elif kind == "renewable":
        rate = spec.get("curtailment_cost", 0) * (spec["available"] - power)
    elif kind == "flexible_load":
        rate = a * (-power - spec.get("preferred", 0)) ** 2
    if "final_value" in spec:
        worth = spec["final_value"] * (energy(kind, spec, schedule, hours)[-1] - spec["initial_energy"])
    return float(hours * np.sum(rate + spec.get("c", 0)) - worth)


def connection_costs(spec, grid, price, hours):
    """What a microgrid pays apart from its devices, by part."""
    bought = np.array(grid["import"], float)
    peak = np.max(bought * spec.get("demand_charge_weight", 1))
    return {
        "market": hours * np.sum(price * bought),
        "import_tariff": hours * np.sum(np.maximum(bought, 0) * spec.get("import_tariff", 0)),
        "export_tariff": hours * np.sum(np.minimum(bought, 0) * spec.get("export_tariff", 0)),
        "lost_load": hours * np.sum(np.multiply(spec.get("lost_load_price", 0), grid.get("unserved", 0))),
        "demand_charge": spec.get("demand_charge", 0) * max(0, peak - spec.get("peak_so_far", 0)),
    }


def device_costs(spec, grid, hours):
    return {d["name"]: device_cost(kind, d, grid["devices"][d["name"]], hours) for kind, d in devices(spec)}


def cost(spec, grid, price, hours):
    return float(
        sum(connection_costs(spec, grid, price, hours).values()) + sum(device_costs(spec, grid, hours).values())
    )


def violations(document, result):
    """The worst breach of a limit and of a balance, each as a share of its microgrid's peak demand.

    Stored energy is worked out from the powers, whatever the result says of it.
    """
    hours, of_limits, of_balance = slot_hours(document), [], []
    for spec in document["microgrid"]:
        grid, peak = result["microgrids"][spec["name"]], peak_demand(spec)
        bought, unserved = np.array(grid["import"]), np.array(grid.get("unserved", 0))
        excesses = [bought - spec.get("import_max", np.inf), -bought - spec.get("export_max", np.inf)]
        excesses += [-unserved, unserved - np.maximum(spec["demand"], 0) * ("lost_load_price" in spec)]
        for kind, device in devices(spec):
            excesses += _excesses(kind, device, grid["devices"][device["name"]], hours)
        supply = bought + unserved + np.sum([device["power"] for device in grid["devices"].values()], axis=0)
        of_limits += [np.max(excess, initial=0) / peak for excess in excesses]
        of_balance.append(np.abs(supply - spec["demand"]).max() / peak)
    return float(np.max(of_limits)), float(np.max(of_balance))


def shared_violation(document, result):
    """The worst breach of a shared limit, as a share of all peak demands together."""
    market, total = document.get("market", {}), np.sum([g["import"] for g in result["microgrids"].values()], axis=0)
    excesses = [total - market.get("total_import_max", np.inf), -total - market.get("total_export_max", np.inf)]
    return float(np.max(excesses, initial=0)) / sum(map(peak_demand, document["microgrid"]))


def misreport(document, result):
    """How far the stores' reported flows and energies are from their powers, as a share of peak demand."""
    hours, misses = slot_hours(document), [0.0]
    for spec in document["microgrid"]:
        for kind, device in devices(spec):
            schedule, gaps = result["microgrids"][spec["name"]]["devices"][device["name"]], []
            if kind == "battery":
                gaps.append(np.subtract(flows(schedule), (schedule["charge"], schedule["discharge"])))
            if kind == "battery" or (kind == "heat_pump" and "energy" in schedule):
                before = np.array([device["initial_energy"], *schedule["energy"][:-1]])
                after = device.get("retention", 1) ** hours * before + hours * _gains(kind, device, schedule)
                gaps.append(after - schedule["energy"])
            misses += [np.abs(gap).max() / peak_demand(spec) for gap in gaps]
    return float(np.max(misses))


def _excesses(kind, spec, schedule, hours):
    power = np.array(schedule["power"], float)
    if kind == "renewable":
        return [-power, power - spec["available"]]
    if kind == "generator":
        rate = np.diff(power, prepend=spec.get("initial_power", power[0])) / hours
        ramps = [rate - spec.get("ramp_up", np.inf), -rate - spec.get("ramp_down", np.inf)]
        fuel = hours * power.sum() - spec.get("energy_max", np.inf)
        return [spec.get("min", 0) - power, power - spec["max"], *ramps, fuel]
    if kind == "flexible_load":
        return [power + spec.get("min", 0), -power - spec["max"], abs(hours * power.sum() + spec["energy"])]
    (low, high), levels = energy_band(spec, len(power)), energy(kind, spec, schedule, hours)
    if kind == "heat_pump":
        return [power, -power - spec["max"], low - levels, levels - high]
    charge, discharge = flows(schedule)
    both = overlap(schedule) * spec.get("one_way", False)
    return [charge - spec["charge_max"], discharge - spec["discharge_max"], both, low - levels, levels - high]
