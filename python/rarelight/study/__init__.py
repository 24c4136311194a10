"""Study files in. Private to the command."""
