"""The messages, and the machines that exchange them. Nothing here does I/O."""
