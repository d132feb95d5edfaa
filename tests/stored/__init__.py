"""Files in each released version of our formats, which every later release must open. They are never written again.

`contents` says what they hold.
"""

from pathlib import Path

FOLDER = Path(__file__).parent
