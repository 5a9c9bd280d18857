"""Who plays and who talks to whom: graphs, their named shapes, and each agent's seat."""
