"""Reading other people's exports: tables, their sources, times, quantities, and then series."""
