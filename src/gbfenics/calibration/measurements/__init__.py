"""Two columns of a table, as testing machines and spreadsheets save it."""
