import sys

from vinemeff.cli import main

sys.exit(main())
