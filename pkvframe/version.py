"""The version, apart from the package's root so that no module has to import that."""

__version__ = "1.2.0"
