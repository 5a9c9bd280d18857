"""The live page and the report, which are made of the same blocks and figures."""
