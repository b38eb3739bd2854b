"""Files that are read side by side give what they give one after another."""

import subprocess
import sys

import pytest

# In a process of its own, as one with threads does not fork.
READ = """
import hashlib, sys
from wattcast.models.errors import WattcastError
from wattcast.replay.readers import open_meters

forks = []
sys.addaudithook(lambda event, _: event == "os.fork" and forks.append(1))
try:
    for source in open_meters(sys.argv[2:], processes=int(sys.argv[1])):
        arrays = [each for b in source.blocks() for each in (b.timestamp_s, b.power_w, *b.circuits.values())]
        print(source.meter, source.notes, hashlib.sha256(b"".join(map(bytes, arrays))).hexdigest())
except WattcastError as error:
    print("refused:", error)
print(bool(forks))
"""


def read(processes, *paths):
    command = [sys.executable, "-c", READ, str(processes), *map(str, paths)]
    *lines, has_forked = subprocess.run(
        command, check=True, capture_output=True, text=True
    ).stdout.splitlines()
    assert has_forked == str(processes > 1)
    return lines


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_the_meters_the_notes_and_the_errors_are_the_same(tmp_path):
    for number in range(11):
        rows = (f"{1_700_000_040 + 60 * at},{number + at % 7 * 100.5},{at % 3}" for at in range(300 + number))
        (tmp_path / f"home-{number}.csv").write_text("\n".join(["timestamp,power_w,fridge", *rows]))
    (tmp_path / "home-3.csv").write_text("<html>Sign in</html>")

    in_a_folder = read(2, tmp_path)
    assert in_a_folder == read(1, tmp_path)
    assert len(in_a_folder) == 10 and "web page" in in_a_folder[0]
    (refusal,) = read(2, *sorted(tmp_path.iterdir()))
    assert refusal.startswith("refused:") and "home-3.csv" in refusal and "web page" in refusal
