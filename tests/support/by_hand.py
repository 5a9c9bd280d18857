"""Small games whose answers were worked out by hand."""

ISLAND = {"import_max": 0, "export_max": 0}
STORE = {"name": "store", "capacity": 10, "initial_energy": 5}
BATTERY = STORE | {"charge_max": 4, "discharge_max": 4}
LOSSY = BATTERY | {"charge_efficiency": 0.5}


def game(*grids, slots=1, minutes=60, **market):
    named = [{"name": f"m{number}", **grid} for number, grid in enumerate(grids)]
    return {"horizon": {"slots": slots, "slot_minutes": minutes}, "market": market, "microgrid": named}


# Two slots at prices of 1 and 3 and a demand of 2. Each entry makes a microgrid for slots of h hours,
# with its import and its cost over h.
BY_HAND = {
    "no device": lambda h: ({"import_tariff": [1, 2]}, [2, 2], 14),
    "export tariff": lambda h: (
        {"import_tariff": 2, "export_tariff": 1, "generator": [{"name": "g", "b": 2.5, "max": 5}]},
        [0, -3],
        5.5,
    ),
    "demand charge": lambda h: (
        {"demand_charge": 9 * h, "demand_charge_weight": [0.5, 0], "peak_so_far": 0.75},
        [2, 2],
        10.25,
    ),
    "lost load": lambda h: ({"lost_load_price": [9, 2], "import_max": 1.5}, [1.5, 0], 10),
    "cost points": lambda h: (
        {"generator": [{"name": "g", "b": 0.5, "cost_points": [[0, 1], [1, 1], [4, 7]], "max": 4}]},
        [1, -2],
        5.5,
    ),
    "first output and fuel": lambda h: (
        {"generator": [{"name": "g", "b": 2, "max": 9, "initial_power": 3, "ramp_down": 1 / h, "energy_max": 7 * h}]},
        [0, -3],
        5,
    ),
    "end value": lambda h: ({"battery": [BATTERY | {"final_value": 2}]}, [6, -2], 0),
    "end value that fills": lambda h: ({"battery": [BATTERY | {"charge_max": 1, "final_value": 4}]}, [3, 3], 4),
    "usage and end target": lambda h: (
        {"battery": [BATTERY | {"discharge_max": 0, "usage": [0, 1], "final_energy": 5 + 2 * h}]},
        [5, 2],
        11,
    ),
    "heat pump": lambda h: (
        {"heat_pump": [STORE | {"max": 9, "cop": [2, 4], "heat_demand": 4, "max_energy": [5 + 2 * h, 10]}]},
        [5, 2.5],
        12.5,
    ),
    "flexible load": lambda h: (
        {"flexible_load": [{"name": "f", "energy": 4 * h, "max": 9, "a": 0.5, "preferred": 2}]},
        [5, 3],
        15,
    ),
    "end target beside an end value": lambda h: (
        {"battery": [BATTERY | {"final_value": 2, "final_energy": 5 + h, "final_tolerance": h}]},
        [6, -2],
        0,
    ),
    "battery limits by slot": lambda h: (
        {"battery": [BATTERY | {"charge_max": [3, 0], "discharge_max": [0, 1], "final_value": 2}]},
        [5, 1],
        4,
    ),
    "least energy by slot": lambda h: (
        {"battery": [BATTERY | {"min_energy": [0, 5 + 3 * h], "final_value": 0}]},
        [6, 1],
        9,
    ),
    "hourly fuel price": lambda h: ({"generator": [{"name": "g", "b": [0.5, 4], "max": 3}]}, [-1, 2], 6.5),
    "heat that is worth keeping": lambda h: (
        {"heat_pump": [STORE | {"max": 2, "cop": 2, "heat_demand": 1, "final_value": 1}]},
        [4, 2],
        8,
    ),
    "heat that leaks": lambda h: (
        {
            "heat_pump": [
                STORE | {"initial_energy": 0, "max": 9, "cop": 2, "heat_demand": [0, 2], "retention": 0.5 ** (1 / h)}
            ]
        },
        [4, 2],
        10,
    ),
    "heat pump with no store": lambda h: (
        {"heat_pump": [{"name": "p", "capacity": 0, "initial_energy": 0, "max": 9, "cop": [2, 4], "heat_demand": 4}]},
        [4, 3],
        13,
    ),
    "least load": lambda h: (
        {"flexible_load": [{"name": "f", "energy": 4 * h, "max": 9, "min": [0, 1]}]},
        [5, 3],
        14,
    ),
    "peak that is shaved": lambda h: (
        {"demand_charge": 3 * h, "peak_so_far": 3, "battery": [BATTERY]},
        [3, 1],
        6,
    ),
}
