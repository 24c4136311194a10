"""Findings out: text, tables, pictures and a page."""

from rarelight.report._network import save_html

__all__ = ["save_html"]
