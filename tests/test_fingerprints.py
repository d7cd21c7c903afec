import os
import subprocess
import sys

from rescore.fingerprints import fingerprint


def test_sets_count_by_their_members_in_any_number_and_any_process():
    values = "[(frozenset('abcdef'), [n]) for n in range(200)]"
    code = f"from rescore.fingerprints import fingerprint; print(fingerprint({values}))"
    found = {
        subprocess.check_output(
            [sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(found) == 1
    assert fingerprint(frozenset("ab")) != fingerprint(frozenset("ac"))
