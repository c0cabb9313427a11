"""The widgets. They hold no state: each shows the parameter node, and writes to it."""
