"""Result folders, and the tables, arrays and records in them."""
