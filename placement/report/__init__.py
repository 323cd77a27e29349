"""Result files, tables and maps."""
