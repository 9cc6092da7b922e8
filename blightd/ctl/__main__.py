import sys

from blightd.ctl.main import main

sys.exit(main())
