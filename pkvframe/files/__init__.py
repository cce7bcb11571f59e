"""TOML, CSV and Excel, in and out. The model never touches a file."""
