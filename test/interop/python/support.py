import os
import tempfile
import unittest
import warnings
from pathlib import Path

import shardsplit


def visits_csv(count, note=""):
    rows = (f"{n},{'cat' if n % 4 else 'dog'},p{n % 20},{note}\n" for n in range(count))
    Path("visits.csv").write_text("id,label,patient,note\n" + "".join(rows))
    return Path("visits.csv")


class InNewFolder(unittest.TestCase):
    def setUp(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder)
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("ignore", shardsplit.ShardsplitWarning)
