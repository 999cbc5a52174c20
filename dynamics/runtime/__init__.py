"""What a computation needs of its machine: `threads`, `processes`, `interrupts` and `atomic` writes."""
