import sys

from sllb_hpc.cli.main import main

sys.exit(main())
