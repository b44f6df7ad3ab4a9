"""The checked circuit, the table of its gates, and the rules that turn a gate into ops."""
