"""A game across machines: its key files, its public and private files, and their placement over ssh."""
