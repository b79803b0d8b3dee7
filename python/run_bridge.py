"""Runs environments for tensorgrove, which starts this script.

The arguments are a module of `tensorgrove_bridge`, and as JSON the keyword arguments of its `open_bridge`.
"""

import json
import sys

from tensorgrove_bridge.transport import serve

if __name__ == "__main__":
    serve(sys.argv[1], json.loads(sys.argv[2]))
