"""Tables with a row for each grain."""
