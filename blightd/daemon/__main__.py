import sys

from blightd.daemon.main import main

sys.exit(main())
