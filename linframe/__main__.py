import sys

from linframe.cli import main

sys.exit(main())
