import sys

from nash_seeking.cli.main import main

sys.exit(main())
