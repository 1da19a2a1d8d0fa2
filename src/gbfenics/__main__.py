"""`python -m gbfenics`."""

from gbfenics.cli import main

raise SystemExit(main())
