"""``python -m geotoll``."""

from geotoll.cli import main

main()
