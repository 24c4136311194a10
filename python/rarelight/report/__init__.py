"""Findings out: tables, JSON and pictures. Private to the command."""
