"""A command for componentize-py. It reports on its arguments, its input and the files in /in."""

import hashlib
import heapq
import json
import os
import sys
from collections import Counter

from wit_world import exports  # type: ignore[import-not-found]


class Run(exports.Run):
    def run(self) -> None:
        words = Counter(sys.stdin.read().split())
        digests = {}
        for name in sorted(os.listdir("/in")):
            with open(f"/in/{name}", "rb") as file:
                digests[name] = hashlib.sha256(file.read()).hexdigest()[:12]
        commonest = heapq.nlargest(3, words.items(), key=lambda item: item[1])
        print(json.dumps({"arguments": sys.argv[1:], "words": commonest, "files": digests}), flush=True)
