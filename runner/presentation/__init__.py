"""What people see: the terminal, tables, plots and the report."""
