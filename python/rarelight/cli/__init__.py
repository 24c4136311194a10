"""The `rarelight` command."""

from rarelight.cli._commands import main

__all__ = ["main"]
