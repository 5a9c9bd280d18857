"""How the market's slope moves the equilibrium of the bundled scenario "small"."""

import agentnet

tables = agentnet.load("small").to_dict()
print("slope,peak price,imports,cost")
for slope in (0.01, 0.02, 0.05, 0.1, 0.2):
    tables["market"]["slope"] = slope
    result = agentnet.run(agentnet.Scenario(tables), in_process=True)
    grids = result.microgrids.values()
    print(slope, result.price.max(), sum(g.imports.sum() for g in grids), sum(g.cost for g in grids), sep=",")
