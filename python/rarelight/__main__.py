"""`python -m rarelight`."""

from rarelight.cli import main

main()
