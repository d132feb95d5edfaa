import sys

from fibrecore.cli.main import main

sys.exit(main())
